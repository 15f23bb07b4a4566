import sys

from fastrbm.cli import main

sys.exit(main())
