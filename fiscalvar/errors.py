"""The errors and warnings that users meet."""


class InputError(ValueError):
    """A fault in the data, a file or a specification. The message names the cause and the mend."""


class Undefined(InputError):
    """A result that this scheme does not define. Reports leave it out."""


class FiscalvarWarning(UserWarning):
    """Something about a result that its reader should know."""


class DataWarning(FiscalvarWarning):
    """The data are usable, but look odd or are thin where it matters."""


class UnitsWarning(DataWarning):
    """A result may be off by a factor, or in its sign. The first sentence says what was seen and
    stands alone; the rest names the key that mends it."""


class ConvergenceWarning(FiscalvarWarning):
    """The draws may not represent the posterior."""


class WeakProxyWarning(FiscalvarWarning):
    """A proxy says little about its shock."""


class IdentificationWarning(FiscalvarWarning):
    """A scheme's assumptions leave a result fragile or undefined."""
