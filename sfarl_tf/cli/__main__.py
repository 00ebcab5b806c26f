"""`python -m sfarl_tf.cli`."""

from . import main

raise SystemExit(main())
