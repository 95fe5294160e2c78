"""The pages that unhaze serves, and what they share."""
