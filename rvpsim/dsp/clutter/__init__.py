"""Ground clutter: which gates hold it, the filter, and the repair of the filter's notch."""

from rvpsim import released

__getattr__ = released.names(__name__)
