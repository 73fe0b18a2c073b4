"""Agreement among families that share a bias is not enough."""

from annealtn.search.starts import GUIDED, PRODUCT, RANDOM
from annealtn.search.votes import Vote, agree, agree_at_once, leading_kinds


def test_probes_of_two_kinds_of_product_state_do_not_end_the_search():
    annealed = [Vote(GUIDED, -1.0, 0), Vote(GUIDED + 1, -1.0, 0)]
    assert not agree_at_once([*annealed, Vote(RANDOM, -0.9, 1)], -0.999)
    assert agree_at_once([*annealed, Vote(RANDOM, -1.0, 1)], -0.999)


def test_three_quick_families_agree_only_if_their_kinds_differ():
    two = [Vote(PRODUCT, -1.0, 1)] * 2
    assert not agree([*two, Vote(PRODUCT, -1.0, 1)], -0.999)
    assert agree([*two, Vote(RANDOM, -1.0, 1)], -0.999)


def test_two_thorough_families_do_not_settle_it_where_most_others_end_elsewhere():
    hits, quick = [Vote(PRODUCT, -1.0, 2)] * 2, [Vote(PRODUCT, -0.9, 1)] * 4
    assert agree([*quick, *hits], -0.999)
    assert not agree([*quick, Vote(PRODUCT, -0.95, 2), *hits], -0.999)


def test_one_unlucky_random_start_does_not_lose_its_kind_where_luck_matters():
    def leading(second):
        votes = [Vote(RANDOM, -21.6, 1), Vote(GUIDED, -21.7, 1), Vote(GUIDED, second, 1)]
        return leading_kinds(votes, [RANDOM, GUIDED], 0.01, 1.0)

    assert (leading(-21.2), leading(-21.7)) == ([RANDOM, GUIDED], [GUIDED])
