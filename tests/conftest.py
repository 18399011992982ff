import pytest


@pytest.fixture
def interrupted():
    """Call ``run`` on an f that raises after so many points, and return the estimate so far."""

    def estimate_so_far(run, f, *, after, exception=KeyboardInterrupt):
        sizes = []

        def tires(x):
            sizes.append(len(x))
            if sum(sizes) > after:
                raise exception("mine")
            return f(x)

        with pytest.raises(exception, match="mine") as caught:
            run(tires)
        return caught.value.partial_estimate

    return estimate_so_far
