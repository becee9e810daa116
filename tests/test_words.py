from labid.words import listed, plural, sentence


def test_words_are_listed_with_commas_and_a_last_and():
    assert [listed("abc"[:count]) for count in range(4)] == ["", "a", "a and b", "a, b and c"]


def test_only_one_of_a_thing_is_singular():
    assert [plural("run", count) for count in range(3)] == ["runs", "run", "runs"]


def test_a_sentence_keeps_the_case_of_its_later_letters():
    assert [sentence(text) for text in ("", "the EKF")] == ["", "The EKF"]
