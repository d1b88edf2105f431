"""Direction-of-arrival estimation in impulsive noise.

`__init__.pyi` lists the public names. They load on first use, so that `robustdoa --help` imports
neither NumPy nor a plugin.
"""

import lazy_loader

from robustdoa import moved

moved.install()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in __all__ if name not in ("__version__", "numerics", "testing")]
