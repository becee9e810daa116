"""`python -m gui` does what `labid-gui` does, with a console on Windows."""

import sys

from gui.app import main

sys.exit(main())
