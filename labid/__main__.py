"""`python -m labid` is the `labid` command."""

from labid.cli import main

if __name__ == "__main__":
    main(prog_name="labid")
