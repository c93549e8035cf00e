"""Bad input through every door. THOROUGH=1 gives the long run, which takes some minutes."""

import os

THOROUGH = bool(os.environ.get("THOROUGH"))
