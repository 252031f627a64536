import numpy as np
import pytest
from sklearn.utils import estimator_checks
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_scp import (
    BatchSegmenter,
    ConstrainedNormalizedCut,
    KNNAffinity,
    L1WeightFusion,
    PixelFeatures,
    RecordFeatures,
    SCPClustering,
    SCPPixelClassifier,
    SCPSegmenter,
    SelectiveConstraintPropagation,
    TableFeatures,
)


def expected_failures(estimator):
    if isinstance(estimator, ConstrainedNormalizedCut):
        return {"check_clustering": "It passes features to an estimator tagged as pairwise."}
    return {}


@pytest.mark.filterwarnings(
    "ignore:n_clusters=",
    "ignore:(Table|Record)Features leaves",
    "ignore:L1WeightFusion has nothing",
)
@parametrize_with_checks(
    [
        TableFeatures(),
        RecordFeatures(),
        KNNAffinity(),
        SelectiveConstraintPropagation(),
        SelectiveConstraintPropagation(fit_term="all"),
        L1WeightFusion(),
        ConstrainedNormalizedCut(),
        SCPClustering(),
    ],
    expected_failed_checks=expected_failures,
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "estimator",
    [PixelFeatures(), SCPSegmenter(), SCPPixelClassifier(), BatchSegmenter(SCPSegmenter())],
)
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_estimator_cloneable,
        estimator_checks.check_estimator_repr,
        estimator_checks.check_get_params_invariance,
        estimator_checks.check_mixin_order,
        estimator_checks.check_no_attributes_set_in_init,
        estimator_checks.check_parameters_default_constructible,
        estimator_checks.check_set_params,
        estimator_checks.check_valid_tag_types,
    ],
)
def test_image_estimators_pass_the_checks_that_need_no_table(estimator, check):
    check(type(estimator).__name__, estimator)


@pytest.mark.parametrize(
    ("estimator", "name", "value"),
    [
        (PixelFeatures, "kind", "sift"),
        (PixelFeatures, "channel_axis", "last"),
        (KNNAffinity, "n_neighbors", 0),
        (KNNAffinity, "n_neighbors", 2.5),
        (KNNAffinity, "metric", "furlong"),
        (KNNAffinity, "n_cells", "many"),
        (SelectiveConstraintPropagation, "n_selected", -1),
        (SelectiveConstraintPropagation, "alpha", 1),
        (SelectiveConstraintPropagation, "beta", np.nan),
        (SelectiveConstraintPropagation, "epsilon", -1e-9),
        (SelectiveConstraintPropagation, "fit_term", "some"),
        (L1WeightFusion, "lam", -1),
        (L1WeightFusion, "relative", "yes"),
        (ConstrainedNormalizedCut, "n_clusters", 0),
        (ConstrainedNormalizedCut, "island_size", 30),
        (SCPSegmenter, "lam", "small"),
        (SCPClustering, "affinity", "rbf"),
        (SCPClustering, "alpha", 2),
    ],
)
def test_a_bad_parameter_is_named_before_the_data_is_read(estimator, name, value):
    with pytest.raises(ValueError, match=f"^{name} must be"):
        estimator(**{name: value}).fit(None)
