"""Requests and replies, with their units and examples.

The parts of a request are offered here, since the library's inputs have their names at the root.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
