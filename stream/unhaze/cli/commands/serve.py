"""`unhaze serve`"""

from typing import Annotated

from typer import Argument, Option

from unhaze.cli.live.signals import received_signals
from unhaze.cli.options import local_path
from unhaze.errors import UnhazeError

File = Annotated[str, Argument(metavar="FILE.toml", help="The file that names the cameras.")]
Check = Annotated[bool, Option("--check", help="Only check the file, and start nothing.")]


def serve(file: File, check: Check = False) -> None:
    """Restore several cameras unattended, and serve each one over RTSP."""
    # Before the slow imports, since a reload may follow the start at once.
    with received_signals(even_under_nohup=True) as signals:
        from unhaze.cli.serve.run import run
        from unhaze.cli.serve.secrets import Secrets
        from unhaze.cli.serve.service_file import read_service_file

        path, secrets = local_path(file), Secrets()
        plan = read_service_file(path, secrets)
        if check:
            count = len(plan.cameras)
            print(f"{path} is valid, with {count} camera{'s' * (count != 1)}")
            return
        try:
            run(path, plan, secrets, signals)
        except UnhazeError as error:
            raise UnhazeError(secrets.hide(str(error))) from None
