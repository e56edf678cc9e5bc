"""Observations in batches, each of which takes one call of its sensor model for any number of poses."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from radar_loc.core import links
from radar_loc.core.geometry import Array, wrap_all
from radar_loc.core.prediction import FrameArrays, Values
from radar_loc.estimation.search.observations import Observation, Term


class ObservationBatch:
    """The `observations` at `columns`, which are of one quantity and, if it matters, have their observer at one end."""

    def __init__(self, observations: Sequence[Observation], columns: list[int]) -> None:
        chosen = [observations[column] for column in columns]
        self.columns = np.array(columns)
        self.base = np.array([observation.base for observation in chosen]).T.copy()  # rows of x, y and yaw
        self._link = links.stack([observation.link for observation in chosen])
        self._value = np.array([observation.value for observation in chosen])
        self._sigma = np.array([observation.sigma for observation in chosen])


class LinkBatch(ObservationBatch):
    """Of a quantity that has its model in `core.links`."""

    def __init__(self, observations: Sequence[Observation], columns: list[int]) -> None:
        super().__init__(observations, columns)
        self._quantity = observations[columns[0]].quantity
        if self._quantity == "difference":
            self._reference = links.stack([observations[column + 1].link for column in columns])

    def errors(self, frames: FrameArrays) -> Array:
        """Predicted minus measured, in sigmas: pose by observation."""
        errors = np.asarray(self._predict(frames) - self._value)
        return (wrap_all(errors) if self._quantity in links.ANGLES else errors) / self._sigma

    def _predict(self, frames: FrameArrays) -> Values:
        if self._quantity == "range":
            return links.distance(frames, self._link)
        if self._quantity == "difference":
            return links.difference(frames, self._link, self._reference)
        if self._quantity in links.ANGLES:
            return links.ANGLES[self._quantity](frames, self._link)
        return links.offset(frames, self._link)["xyz".index(self._quantity)]


class DeclaredBatch(ObservationBatch):
    """Of a quantity whose kind declares its model."""

    def __init__(self, observations: Sequence[Observation], columns: list[int], terms: Sequence[Term]) -> None:
        """`terms` are those of the whole search."""
        super().__init__(observations, columns)
        models = [model for column in columns if (model := observations[column].model)]
        self._quantity = models[0].quantity
        self._slip = np.array([model.slip for model in models])
        self._swing = np.array([model.swing for model in models])
        numbers = {term.name: number for number, term in enumerate(terms)}
        # ModelParameter by observation: which of `terms` it is.
        self._numbers = np.array([[numbers[term.name] for term in model.terms] for model in models], int).T
        self._parameters = list(np.array([term.value for term in terms])[self._numbers])
        self._term_sigmas = np.array([term.sigma for term in terms])

    def errors(self, frames: FrameArrays) -> tuple[Array, Array]:
        """As a `LinkBatch`'s, and their Jacobian by the terms in their own sigmas: pose by observation by term."""
        value, by_pose, by_parameters = self._quantity.predict(frames, self._link, self._parameters)
        by_position = sum(slope * slope for slope in by_pose[:3])
        by_attitude = sum(slope * slope for slope in by_pose[3:])
        sigma = np.sqrt(self._sigma**2 + self._slip**2 * by_position + self._swing**2 * by_attitude)
        errors = np.asarray(value - self._value)
        errors = (wrap_all(errors) if self._quantity.is_angle else errors) / sigma
        jacobian = np.zeros((*errors.shape, len(self._term_sigmas)))
        for numbers, slope in zip(self._numbers, by_parameters, strict=True):
            jacobian[:, np.arange(len(numbers)), numbers] = slope * self._term_sigmas[numbers] / sigma
        return errors, jacobian


def shared_terms(observations: Sequence[Observation]) -> list[Term]:
    """The parameters of the declared models, each as the latest observation has it."""
    terms = {term.name: term for observation in observations if observation.model for term in observation.model.terms}
    return list(terms.values())


def batches(observations: Sequence[Observation], terms: Sequence[Term]) -> list[LinkBatch | DeclaredBatch]:
    groups = defaultdict(list)
    for column, observation in enumerate(observations):
        if observation.quantity != "reference":
            on_robot = observation.link.on_robot and observation.quantity != "range"  # which is the same both ways
            groups[observation.quantity, on_robot].append(column)
    return [
        DeclaredBatch(observations, columns, terms)
        if observations[columns[0]].model
        else LinkBatch(observations, columns)
        for columns in groups.values()
    ]
