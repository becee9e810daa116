from labid.words import listed, listed_briefly, plural, sentence


def test_words_are_listed_with_commas_and_a_last_and():
    assert [listed("abc"[:count]) for count in range(4)] == ["", "a", "a and b", "a, b and c"]


def test_a_brief_list_counts_the_rest():
    assert [listed_briefly(range(count), 2) for count in (2, 5)] == ["0 and 1", "0, 1 and 3 more"]


def test_only_one_of_a_thing_is_singular():
    assert [plural("run", count) for count in range(3)] == ["runs", "run", "runs"]


def test_a_sentence_keeps_the_case_of_its_later_letters():
    assert [sentence(text) for text in ("", "the EKF")] == ["", "The EKF"]
