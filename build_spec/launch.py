"""The start of both packaged programs. The name that started it says which one it is."""

import multiprocessing
import os
import sys
from pathlib import Path

if __name__ == "__main__":
    os.environ["NUMBA_CACHE_LOCATOR_CLASSES"] = "kernel_cache.Locator"
    multiprocessing.freeze_support()
    if Path(sys.argv[0]).stem.endswith("-run"):
        from sojourn.cli import main
    else:
        from sojourn_gui.app import main
    sys.exit(main())
