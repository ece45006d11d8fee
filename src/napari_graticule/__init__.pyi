from . import kernels as kernels
from .model.errors import GraticuleError as GraticuleError

__version__: str
