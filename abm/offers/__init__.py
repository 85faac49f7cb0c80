"""What needs both the solvers and the search: an offer, the answer, its fee and its best terms."""
