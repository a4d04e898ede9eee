from intermod.cli import main

raise SystemExit(main())
