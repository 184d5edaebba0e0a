"""The log for all that a user should hear, such as what was assumed."""

import logging

log = logging.getLogger("streamcp")
