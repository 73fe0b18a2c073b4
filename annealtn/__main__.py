"""``python -m annealtn``."""

from annealtn.cli import main

raise SystemExit(main())
