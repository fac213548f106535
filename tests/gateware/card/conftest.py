import pytest

from .rig import CardBench, SdramBench


@pytest.fixture(params=[CardBench, SdramBench], ids=["block RAM", "SDRAM"])
def either_store(request, monkeypatch):
    """Give every `CardBench` of a test each of the two designs in turn."""
    monkeypatch.setattr(CardBench, "design", staticmethod(request.param.design))
