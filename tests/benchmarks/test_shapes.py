import pytest

from tests.benchmarks import peers_shapes as peer


@pytest.mark.race("100,000 sinusoid flight times", at_least=3, goal=8)
def test_flight_times(raced):
    legs = peer.workload()
    exact = peer.reference_flight_times(legs)
    nodes = peer.fewest_nodes(legs, exact)
    work = {"nonkepler": lambda: peer.our_flight_times(legs), "NumPy": lambda: peer.numpy_flight_times(legs, nodes)}
    raced(work, error=lambda times: peer.worst_error(times, exact))
