"""The life cycle of `one_year` summed over cohorts, with no loop over years, as a loop is slow in PyTensor."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from lampreylib.superior._model import LAG


class Cohorts:
    """What becomes of each year's recruits, as PyTensor expressions. Adults are linear in the recruits.

    Parameters
    ----------
    hazard : tensor
        The lampricide hazard by year and habitat (invulnerable, lotic, lentic).
    share : tensor
        The share of recruits in each habitat.
    metamorphosis : tensor
        ψ at ages 5, 6 and 7+.
    larval_survival : tensor
        S_l, each year, without lampricide.
    lake_survival : tensor
        S_j, each year in the lake.
    second_year : tensor
        1 − ψ_juv, the share of juveniles that feed for a second year.

    Attributes
    ----------
    survival : tensor
        For each cohort, about how many adults one recruit becomes: those that transform by age 7.
    """

    def __init__(
        self, hazard: Any, share: Any, metamorphosis: Any, larval_survival: Any, lake_survival: Any, second_year: Any
    ) -> None:
        self._years, self._share, self._leave = hazard.type.shape[0], share, metamorphosis
        self._lake = lake_survival, lake_survival * (1 - second_year), lake_survival**2 * second_year
        # A quotient of two rows is the survival between those years. Centring keeps the rows from overflowing.
        log_alive = pt.concatenate([np.zeros((1, 3)), pt.cumsum(pt.log(larval_survival) - hazard, axis=0)])
        self._alive = alive = pt.exp(log_alive - log_alive[-1] / 2)
        five, six, seven = metamorphosis
        juveniles = five * alive[6:-1] + (1 - five) * (six + (1 - six) * larval_survival * seven) * alive[7:]
        self.survival = (juveniles / alive[1:-LAG] * share).sum(axis=1) * (self._lake[1] + self._lake[2])

    def adults(self, recruits: Any, initial_young: Any) -> Any:
        """The adults of each year.

        Parameters
        ----------
        recruits : tensor
            Age-1 larvae in each cohort.
        initial_young : tensor
            The 21 classes of larvae and 2 of juveniles in the year before the first.

        Returns
        -------
        tensor
            The adult index by year.
        """
        years, alive, (five, six, seven) = self._years, self._alive, self._leave
        larvae = initial_young[:21].reshape((3, 7)).T / alive[0]
        # Each cohort ÷ `alive`, from the one then aged 5 to the last that spawns in the record.
        entering = pt.concatenate([larvae[4::-1], recruits[:, None] * self._share / alive[1 : years - LAG + 1]])
        aged_six = pt.concatenate([larvae[5:6], (1 - five) * entering[:-1]])
        new_seven = pt.concatenate([larvae[6:7], (1 - six) * aged_six[:-1]])
        staying = ((1 - seven) ** (np.arange(years - 1) - years / 2))[:, None]
        aged_seven = staying * pt.cumsum(new_seven / staying, axis=0)
        leaving = (alive[1:-1] * (five * entering + six * aged_six + seven * aged_seven)).sum(axis=1)
        juveniles = pt.concatenate([initial_young[21:22], leaving])
        second = pt.concatenate([self._lake[0] * initial_young[22:], self._lake[2] * juveniles[:-1]])
        return self._lake[1] * juveniles + second
