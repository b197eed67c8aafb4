"""``python -m igsurv``."""

from igsurv.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
