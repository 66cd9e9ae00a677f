"""Serves metrics. Each scrape is built from the state of that moment, so nothing lingers."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate

from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
from prometheus_client.metrics_core import Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from sdrbed_core.metrics.catalogue import DELAY_HISTOGRAM, METRICS, PREFIX
from sdrbed_core.metrics.delays import BOUNDS_S
from sdrbed_core.metrics.totals import FlowTotals
from sdrbed_core.wire.address import Address
from sdrbed_core.wire.listening import explained

_LONGEST_LABEL = 200
_EDGES_S = *(float(f"{digit}e{power}") for power in range(-4, 3) for digit in (1, 2, 5)), math.inf
_BUCKET_LABELS = tuple(map(floatToGoString, _EDGES_S))
_LAST_BUCKETS = [bisect_left(BOUNDS_S, edge) for edge in _EDGES_S]


class Scrape:
    """One answer, as it is put together. Names and the order of labels are the catalogue's."""

    def __init__(self) -> None:
        self.families: dict[str, Metric] = {}

    def add(self, name: str, labels: Sequence[str], value: float | None) -> None:
        if value is not None:
            kind = "counter" if name.endswith("_total") else "gauge"
            self._family(name, kind).add_sample(PREFIX + name, _labels(name, labels), value)

    def add_choice(
        self, name: str, labels: Sequence[str], choices: Iterable[str], chosen: str
    ) -> None:
        for choice in choices:
            self.add(name, (*labels, choice), int(choice == chosen))

    def add_delays(self, labels: Sequence[str], flow: FlowTotals) -> None:
        family, name = self._family(DELAY_HISTOGRAM, "histogram"), PREFIX + DELAY_HISTOGRAM
        named, counts = _labels(DELAY_HISTOGRAM, labels), [0] * len(_EDGES_S)
        for bucket, count in flow.delays.items():
            counts[bisect_left(_LAST_BUCKETS, bucket)] += count
        for edge, so_far in zip(_BUCKET_LABELS, accumulate(counts), strict=True):
            family.add_sample(f"{name}_bucket", named | {"le": edge}, so_far)
        family.add_sample(f"{name}_count", named, sum(counts))
        family.add_sample(f"{name}_sum", named, flow.delay_sum_s)

    def _family(self, name: str, kind: str) -> Metric:
        if name not in self.families:
            stem = PREFIX + name.removesuffix("_total")
            self.families[name] = Metric(stem, METRICS[name].help, kind)
        return self.families[name]


def _labels(name: str, values: Sequence[str]) -> dict[str, str]:
    # A folder's name may hold bytes that are not UTF-8.
    texts = (value[:_LONGEST_LABEL].encode(errors="replace").decode() for value in values)
    return dict(zip(METRICS[name].labels.split(), texts, strict=True))


class _AtScrapeTime(Collector):
    def __init__(self, fill: Callable[[Scrape], None]) -> None:
        self._fill = fill

    def collect(self) -> Iterable[Metric]:
        scrape = Scrape()
        self._fill(scrape)
        return scrape.families.values()


@contextmanager
def serving(address: Address, fill: Callable[[Scrape], None]) -> Iterator[str]:
    """Yields the endpoint's URL. `fill` is called from other threads."""
    registry = CollectorRegistry()
    registry.register(_AtScrapeTime(fill))
    ProcessCollector(registry=registry)
    with explained("metrics", address):
        server, _ = start_http_server(address.port, address.host, registry)
    try:
        yield f"http://{address._replace(port=server.server_port)}/metrics"
    finally:
        server.shutdown()
        server.server_close()
