"""Why a point has no answer."""


class NotSolved(Exception):
    """A point that the solvers gave up on. The message becomes the point's reason, and a sweep goes on."""

    def __init__(self, reason: str, status: str = "not_converged") -> None:
        super().__init__(reason)
        self.status = status


MAX_BYTES = 3 << 30
"""The working memory past which a solve is refused before it starts."""


def check_memory(needed: float, work: str, remedy: str) -> None:
    if needed > MAX_BYTES:
        problem = f"{work} would need about {needed / 2**30:.3g} GB, past the limit of {MAX_BYTES >> 30} GB"
        raise NotSolved(f"{problem}; {remedy}", "too_large")
