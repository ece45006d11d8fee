from tests.viewer.conftest import display

__all__ = ["display"]
