"""The life cycle of `one_year` summed over cohorts, since a loop over years is slow in PyTensor.

Every larva of a habitat has the same survival in a year, whatever its age. So we divide that
survival out, follow the larvae through their ages as if none died, and multiply it back in for the
year in which they transform.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from lampreylib.superior._model import LAG


class Cohorts:
    """What becomes of each year's recruits, as PyTensor expressions.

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
        self,
        hazard: Any,
        share: Any,
        metamorphosis: Any,
        larval_survival: Any,
        lake_survival: Any,
        second_year: Any,
    ) -> None:
        self._years = hazard.type.shape[0]
        self._share = share
        self._metamorphosis = metamorphosis
        self._lake_survival = lake_survival
        self._spawn_after_one_year = lake_survival * (1 - second_year)
        self._spawn_after_two_years = lake_survival**2 * second_year

        # By year and habitat. A quotient of two rows is the survival between those years.
        log_survival = pt.cumsum(pt.log(larval_survival) - hazard, axis=0)
        log_alive = pt.concatenate([np.zeros((1, 3)), log_survival])
        alive = pt.exp(log_alive - log_alive[-1] / 2)  # centred, so that no row overflows
        self._alive = alive

        at_five, at_six, at_seven = metamorphosis
        later = at_six + (1 - at_six) * larval_survival * at_seven
        transformers = at_five * alive[6:-1] + (1 - at_five) * later * alive[7:]
        juveniles_per_recruit = (transformers / alive[1:-LAG] * share).sum(axis=1)
        adults_per_juvenile = self._spawn_after_one_year + self._spawn_after_two_years
        self.survival = juveniles_per_recruit * adults_per_juvenile

    def adults(self, recruits: Any, initial_young: Any) -> Any:
        """The adult index of each year, which is linear in both arguments.

        Parameters
        ----------
        recruits : tensor
            Age-1 larvae in each cohort.
        initial_young : tensor
            The 21 classes of larvae and 2 of juveniles in the year before the first.
        """
        transformers = self._transformers(recruits, initial_young[:21])
        juveniles = pt.concatenate([initial_young[21:22], transformers])
        already_in_second_year = self._lake_survival * initial_young[22:]
        after_two_years = pt.concatenate(
            [already_in_second_year, self._spawn_after_two_years * juveniles[:-1]]
        )
        return self._spawn_after_one_year * juveniles + after_two_years

    def _transformers(self, recruits: Any, initial_larvae: Any) -> Any:
        """The larvae that leave for the lake in each year. Inside, larvae are ÷ `alive`."""
        years = self._years
        alive = self._alive
        at_five, at_six, at_seven = self._metamorphosis
        initial = initial_larvae.reshape((3, 7)).T / alive[0]  # by age and habitat
        recruited = recruits[:, None] * self._share / alive[1 : years - LAG + 1]

        # The first larvae reach age five oldest first, and then come the recruits.
        aged_five = pt.concatenate([initial[4::-1], recruited])
        aged_six = pt.concatenate([initial[5:6], (1 - at_five) * aged_five[:-1]])
        turning_seven = pt.concatenate([initial[6:7], (1 - at_six) * aged_six[:-1]])

        # The oldest class keeps a share of its larvae each year, so it is a discounted sum.
        staying = ((1 - at_seven) ** (np.arange(years - 1) - years / 2))[:, None]
        aged_seven = staying * pt.cumsum(turning_seven / staying, axis=0)

        leaving = at_five * aged_five + at_six * aged_six + at_seven * aged_seven
        return (alive[1:-1] * leaving).sum(axis=1)
