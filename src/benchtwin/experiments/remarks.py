"""Keeps an estimator's warnings about each exposure, whoever tells it of that exposure."""

from benchtwin.estimation.estimator import ExposureEstimator


class ExposureRemarks:
    """Listens in on `begin_exposure` and `end_exposure`, which a script may call itself.

    An estimator's `remarks` are about its present exposure, and the next one wipes them.
    """

    def __init__(self, estimator: ExposureEstimator) -> None:
        self.waiting: list[str] = []
        self._estimator = estimator
        self._made: set[str] = set()
        self._is_open = False
        """Whether there is an exposure whose remarks are still to be made."""
        vars(estimator).update(begin_exposure=self.begin_exposure, end_exposure=self.end_exposure)

    def begin_exposure(self, t: float, *arguments: object, **keywords: object) -> None:
        self._collect()
        type(self._estimator).begin_exposure(self._estimator, t, *arguments, **keywords)
        self._is_open, self._made = True, set()

    def end_exposure(self, t: float, *arguments: object, **keywords: object) -> None:
        self._collect()
        type(self._estimator).end_exposure(self._estimator, t, *arguments, **keywords)

    def close_exposure(self) -> list[str]:
        """Take the last remarks about the present exposure."""
        self._collect()
        self._is_open = False
        return self.take()

    def take(self) -> list[str]:
        remarks, self.waiting = self.waiting, []
        return remarks

    def _collect(self) -> None:
        if self._is_open:
            remarks = self._estimator.remarks()
            self.waiting += [remark for remark in remarks if remark not in self._made]
            self._made.update(remarks)
