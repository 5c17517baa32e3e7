"""How the outcome, or the demands, respond to treatment, exposure and price."""

import attrs

from localglobal.core.arrays import Array
from localglobal.estimators.group_weights import own_instrument
from localglobal.estimators.projection import Controls
from localglobal.estimators.regression import Fit, Regression
from localglobal.estimators.sample import Sample


@attrs.frozen(eq=False)
class Responses:
    """The outcome (one row) or the excess demands (a row a good), with their fit."""

    sample: Sample
    values: Array
    fit: Fit


def response_regression(sample: Sample, controls: Controls) -> Regression:
    """A second-order expansion in the three randomised variables."""
    own, price = sample.surprise[None], sample.price
    blocks = {"own": own, "price": price, "own:price": own * price}
    if sample.has_neighbours:
        exposure = sample.exposure_surprise[None]
        blocks |= {
            "exposure": exposure,
            "own:exposure": own * exposure,
            "exposure:price": exposure * price,
            "exposure:exposure": exposure * exposure,
        }
    if sample.everyone.has_equal_pi and controls.groups is None:
        return Regression(blocks, controls)
    # Least squares would weight each unit's effect by pi (1 - pi); the score weights all alike.
    score = sample.score if controls.groups is None else own_instrument(sample, controls.groups)
    if not sample.everyone.has_equal_pi:
        controls = controls.plus(sample.everyone.pi[sample.rows])
    return Regression(blocks, controls, {"own": score[None]})
