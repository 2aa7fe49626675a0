"""The reference kit: the ledger of the papers, test vectors, scoring, and properties for anyone's code.

`strategies` and `properties` need Hypothesis, and are imported by name.
"""

from nonkepler.reference.ledger import ledger_rows
from nonkepler.reference.scoring import plot_scores, score_file, score_functions
from nonkepler.reference.vectors import export_vectors

__all__ = ["export_vectors", "ledger_rows", "plot_scores", "score_file", "score_functions"]
