import sys

from hpclbm.cli.main import main

sys.exit(main())
