"""The reference kit: the papers' ledger, test vectors, proofs, design benchmarks, and properties for anyone's code.

`strategies` and `properties` need Hypothesis, and are imported by name.
"""

from nonkepler.reference.designs import DesignBenchmark, DesignScore, KnownCost, list_design_benchmarks, score_design
from nonkepler.reference.ledger import ledger_rows
from nonkepler.reference.proofs.catalog import CatalogEntry, check_proof, list_proved_orbits
from nonkepler.reference.proofs.claims import FlightProof, OrbitProof, prove_flight, prove_orbit
from nonkepler.reference.scoring import Grade, Score, plot_scores, score_file, score_functions
from nonkepler.reference.vectors import export_vectors

__all__ = [
    "CatalogEntry",
    "DesignBenchmark",
    "DesignScore",
    "FlightProof",
    "Grade",
    "KnownCost",
    "OrbitProof",
    "Score",
    "check_proof",
    "export_vectors",
    "ledger_rows",
    "list_design_benchmarks",
    "list_proved_orbits",
    "plot_scores",
    "prove_flight",
    "prove_orbit",
    "score_design",
    "score_file",
    "score_functions",
]
