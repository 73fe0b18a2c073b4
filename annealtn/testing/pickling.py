"""Whether a component can be sent to a worker process."""

import pickle

from annealtn.testing.failure import CheckFailed


def check_pickles(component: object, subject: str) -> None:
    """Fail unless the component survives a round trip through pickle."""
    try:
        pickle.loads(pickle.dumps(component))
    except Exception as error:
        raise CheckFailed(
            f"{subject} cannot be pickled for a worker ({type(error).__name__}: {error}). Define "
            "its classes and functions at the top level of a module, with def in place of lambda; "
            "bind arguments with functools.partial; and keep no open files or locks on it."
        ) from error
