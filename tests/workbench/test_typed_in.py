import pytest

from sae_core.workbench.typed_in import condition_from, condition_text, missing_from, missing_text


@pytest.mark.parametrize(
    ("text", "condition"),
    [
        ("15-24", {"from": 15, "to": 24}),
        ("15 to 24", {"from": 15, "to": 24}),
        ("65+", {"from": 65}),
        ("< 45.5", {"below": 45.5}),
        ("over 0 not 98, 99", {"above": 0, "not": [98, 99]}),
        ("not 07", {"not": ["07"]}),
        ("1, 2", [1, 2]),
        ("", []),
    ],
)
def test_a_condition_as_people_type_it(text, condition):
    assert condition_from(text) == condition == condition_from(condition_text(condition))


@pytest.mark.parametrize(
    ("text", "codes"),
    [("-999, 99", ["-999", "99"]), ("age = 99; net pay = 0 -1", {"age": ["99"], "net pay": ["0", "-1"]})],
)
def test_codes_for_missing(text, codes):
    assert missing_from(text) == codes == missing_from(missing_text(codes))
