import numpy as np
import pytest
import torch
import transformers
from skimage import data
from skimage.transform import resize

from sklearn_scp import ImageFeatures

NAME = "facebook/dinov2-small"


def test_a_row_is_the_networks_own_output():
    pixels = resize(data.chelsea(), (224, 224), preserve_range=True).astype(np.uint8)
    given = (pixels / 255 - [0.485, 0.456, 0.406]) / [0.229, 0.224, 0.225]
    model = transformers.AutoModel.from_pretrained(NAME)
    own = (
        model(torch.tensor(given).float().permute(2, 0, 1)[None]).pooler_output[0].detach().numpy()
    )
    row = ImageFeatures(NAME).fit_transform([pixels])[0]
    np.testing.assert_allclose(row, own / np.linalg.norm(own), atol=1e-5)


def test_a_cat_is_nearer_to_itself_in_other_colours_than_to_a_cup():
    cat, blue, cup = ImageFeatures(NAME).fit_transform(
        [data.chelsea(), data.chelsea()[:, ::-1, ::-1], data.coffee()]
    )
    assert cat @ blue > 0.7 > 0.3 > cat @ cup


@pytest.fixture
def save(tmp_path):
    def save(dtype=torch.float32, drop=None, seed=0):
        torch.manual_seed(seed)
        config = transformers.Dinov2Config(hidden_size=24, num_hidden_layers=1, image_size=28)
        model = transformers.Dinov2Model(config).to(dtype)
        kept = {name: weight for name, weight in model.state_dict().items() if name != drop}
        model.save_pretrained(tmp_path, state_dict=kept)
        (tmp_path / "preprocessor_config.json").write_text(
            '{"size": 28, "image_mean": [0.5, 0.5, 0.5], "image_std": [0.5, 0.5, 0.5]}'
        )
        return tmp_path

    return save


def test_half_precision_runs(save):
    assert np.isfinite(ImageFeatures(save(torch.float16)).fit_transform([data.camera()])).all()


def test_missing_weights_are_refused(save):
    with pytest.raises(ValueError, match=r"lacks 1 of its weights, such as layernorm\.weight"):
        ImageFeatures(save(drop="layernorm.weight")).fit()
