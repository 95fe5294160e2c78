"""Makes the weights of `auto`. Run `python -m training --help` from the project's root."""
