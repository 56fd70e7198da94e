"""The `sae-dashboard` command."""

import gc
import sys
from pathlib import Path


def main() -> None:
    """Start the app, with the settings in the folder beside the script, and then any flags."""
    gc.set_threshold(50_000)  # the usual one slows the loading of the libraries
    from streamlit.web import cli

    cli.main(["run", str(Path(__file__).with_name("app.py")), *sys.argv[1:]], prog_name="sae-dashboard")


if __name__ == "__main__":
    main()
