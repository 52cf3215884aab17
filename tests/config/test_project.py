import json

import jsonschema
import pytest
import yaml

from relcore import InputError
from relcore.config.document import parse
from relcore.config.project import load
from relcore.config.schema import json_schema

GOOD = """\
datasets:
  fans:
    kind: lifetimes
    path: fans.csv
analyses:
  life:
    method: life_fit
    dataset: fans
    models: [weibull]
"""


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "models:",
            "modles:",
            'line 9, analyses.life.modles: there is no such setting. Did you mean "models"?',
        ),
        (
            "[weibull]",
            "[weibul]",
            'line 9, analyses.life.models: "weibul" is not a model of this method. '
            'Did you mean "weibull"?',
        ),
        (
            "dataset: fans",
            "dataset: fan",
            'line 8, analyses.life.dataset: "fan" is not under `datasets`. Did you',
        ),
        (
            "analyses:",
            "analysis:",
            'line 5, analysis: there is no such setting. Did you mean "analyses"?',
        ),
        ("lifetimes", "lifetime", 'Did you mean "lifetimes"?'),
        ("lifetimes", "counts", "holds counts, but this analysis needs lifetimes"),
        ("    path: fans.csv\n", "", "line 2, datasets.fans.path: this setting is needed"),
        ("fans.csv", "fans.csv\n    columns: {tiem: h}", "line 5, datasets.fans.columns.tiem"),
        ("[weibull]", "[weibull]\n    models: [gamma]", 'line 10: "models" is given twice'),
        ("[weibull]", "[weibull]\n    times: [5, soon]", 'line 10, analyses.life.times.1: "soon"'),
        ("[weibull]", "[weibull", "not valid YAML"),
        ("[weibull]", "!!python/object/apply:os.getcwd []", "is not supported"),
        ("[weibull]", "&a [*a]", "nested 20 deep"),
        ("  life:", "  LIFE: {method: zero_failure, trials: 1}\n  life:", "only in case"),
        (GOOD, "", "needs the blocks"),
    ],
)
def test_a_fault_is_named_with_its_line_and_cure(tmp_path, old, new, message):
    (tmp_path / "c.yaml").write_text(GOOD.replace(old, new))
    with pytest.raises(InputError) as error:
        load(tmp_path / "c.yaml")
    assert message in str(error.value)


def test_scalars_mean_what_they_say():
    found = parse("a: [NO, 010, 1e-5, 12, '12', true, 2013-10-31, 1:30, 10_000]", "c").data
    assert found == {"a": ["NO", "010", 1e-5, 12, "12", True, "2013-10-31", "1:30", 10_000]}


def test_blocks_can_be_shared_but_not_without_limit():
    assert parse("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}", "c").data["b"] == {"x": 1, "y": 3}
    bomb = "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(12))
    with pytest.raises(InputError, match="200,000 values"):
        parse(bomb, "c")


def test_the_committed_schema_is_current_and_tells_good_from_bad(root):
    schema = json.loads((root / "config/config.schema.json").read_text())
    assert schema == json_schema(), "run `make schema`"
    for name in ("config.yaml", "every_method.yaml"):
        jsonschema.validate(yaml.safe_load((root / "config" / name).read_text()), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(GOOD.replace("models", "modles")), schema)
