from tests.usrp.conftest import medium, pytest_pyfunc_call

__all__ = ["medium", "pytest_pyfunc_call"]
