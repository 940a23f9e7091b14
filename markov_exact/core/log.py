"""The logger on which, at DEBUG, each attempt tells why it is made and how it ends."""

import logging

logger = logging.getLogger("markov_exact")
