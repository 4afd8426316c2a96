"""What the names of columns say, and what a single field looks like."""

import re
from collections.abc import Callable, Sequence


def _test(pattern: str) -> Callable[[str], bool]:
    compiled = re.compile(pattern)
    return lambda text: compiled.fullmatch(text) is not None


def _pairs(table: str, around: str = "") -> list[list[Callable[[str], bool]]]:
    """From a pattern for a source's name, ` > ` and one for a target's, with commas between the pairs."""
    return [[_test(f"{around}(?:{name}){around}") for name in pair.split(" > ")] for pair in table.split(", ")]


is_integer = _test(r"-?[0-9]+")
is_number = _test(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
is_time = _test(
    r"(?i)((1[6-9]|20)\d\d[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](1[6-9]|20)\d\d|\d\d?/\d\d?/\d\d|(19|20)\d\d-[01]\d"
    rf"|([a-z]{{3}},? )?(\d\d?[- ]{_MONTH}[- ,]+\d\d(\d\d)?|{_MONTH} +\d\d?,?( \d{{4}})?(?= |$)))([ T,]+\d\d?:\d\d.*)?"
    r"|[0-2]?\d:[0-5]\d(:[0-5]\d([.,]\d+)?)?( ?[ap]m|z)?"
)

# The surest come first. Gephi, Neo4j, GraphFrames, igraph, SNAP and pandas are among them.
_END_NAMES = _pairs(
    "source|src > target|tgt|trg|dst|dest|destination, startid|startnode > endid|endnode, from > to, "
    "origin > dest|destination, sender > receiver|recipient, follower > followee|followed|following, "
    "userid > friendid, citing > cited, parent > child, caller > callee|called, payer > payee",
    around="(?:node|vertex|user|id|name|index|idx|label)*",
) + _pairs("from(address|account|station|bank) > to(address|account|station|bank)")
_OPEN_END_NAMES = _pairs("source[a-z]+ > target[a-z]+, src[a-z]+ > dst[a-z]+")
# Names that mean an edge's ends only where they cannot be ids themselves.
_STEMS = "node", "vertex", "id", "numericid", "user", "userid", "person", "protein", "gene", "name"
_WEAK_END_NAMES = _pairs(", ".join(f"{stem}[1a] > {stem}[2b]" for stem in _STEMS)) + _pairs(
    "u > v, head(id)? > tail(id)?, left > right, orig > dest, start > end, aname > bname, aid > bid, "
    "subject|subj > object|obj, id > parent(id)?"
)
_NUMBERED_NAME = re.compile(r"(?!_+.$)([\w .-]{3,}?)(?:1|[\W_]a|(?<=[a-z])A)")  # as in drug1, drug_a or drugA
DEFAULT_NAMES = r"(v|x|c|col|column)[0-9]+"  # of R, Spark, DuckDB and Polars
TYPED = re.compile(r"(?<=\w):(token|float|double|int|long|string)(_seq)?$")
names_row_numbers = _test("|unnamed0|indexlevel0|index|idx|edgeid|rowid|rownr")
_ROWS = "edge|row|line|record|interaction|transaction|txn?|event|call|message|rating|review|trip"
names_a_row = _test(f"({_ROWS})(id|no|nr|num|number|hash)|uuid|serial|seq")
names_a_number = _test(
    r"[a-z]*(timestamp|datetime|date|time)(utc|ms)?|t|ts|year|month|day|epoch|when|(cre|upd)ated(utc)?"
    r"|([a-z]{3,}ed|sent|seen|paid)(at|on)|(edge|combined|total|play)?(weight|rating|score|count|amount|value|price"
    r"|duration|distance|quantity|qty|stars|probability|prob|similarity|frequency|freq|cost|length|sign)s?"
)
names_a_relation = _test(
    "(edge|link|event|interaction|relation(ship)?|)(type|kind)|predicate|interaction|rel(ation(ship)?(id)?)?"
)

# Each line is one kind of thing, in the words that head its columns.
_KINDS = [
    "user u usr uid customer cust client consumer member person people author actor director player student patient "
    "employee manager friend contact reviewer viewer listener reader buyer seller voter account owner visitor",
    "item i iid product prod sku asin stockcode goods",
    "movie film video show anime",
    "paper article publication doc document reference book isbn",
    "song track album",
    "order invoice basket receipt session playlist",
    "business restaurant shop store venue place location poi hotel",
    "group club community subreddit team board organization organisation company",
    *["artist", "tag hashtag keyword topic category genre word term", "drug compound", "disease", "gene protein"],
    *["game app", "repo repository project", "course", "recipe", "ingredient", "post tweet thread question", "joke"],
]
_KIND_OF_WORD = {word: kind for kind, words in enumerate(_KINDS) for word in words.split()}
_ID_ENDING = re.compile(r"(id|ids|idx|index|no|nr|num|number|key|code|name|title|token)$")
_is_agent = _test(r".*(er|ee|or|ent|ant)")
_is_role = _test(r".*(ed|ing|to|by|from|link|other|mention|match|next|prev|parent|neighbou?r|partner)")


def plain_name(name: str) -> str:
    """Without case, punctuation, or a type, as in `user_id:token` and Neo4j's `user:START_ID(Person)`."""
    typed = re.search(r"(?i):(START|END)_ID", name)
    return re.sub(r"[\W_]", "", TYPED.sub("", typed[0] if typed else name).lower())


def words_of(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*|\d+", TYPED.sub("", name))]


def twin_marks(first: str, second: str) -> list[str] | None:
    """The one word in which two names differ, if it only tells two of a kind apart, as in `id_l` and `id_r`."""
    ours, theirs = words_of(first), words_of(second)
    marks = [word for pair in zip(ours, theirs, strict=False) if pair[0] != pair[1] for word in pair]
    are_twins = len(ours) == len(theirs) > 1 and len(marks) == 2 and not re.fullmatch(DEFAULT_NAMES, plain_name(first))
    return marks if are_twins and (max(map(len, marks)) == 1 or names_ends(marks, weak=True)) else None


def names_an_id(name: str) -> bool:
    return kind_of_thing(name) is not None or words_of(name)[-1:] in (["id"], ["key"], ["address"])


def names_ends(names: Sequence[str], weak: bool = False, exact: bool = False) -> tuple[int, int] | None:
    """The positions of a source's name and a target's, if both are there. The shortest names come first."""
    plain = sorted(enumerate(map(plain_name, names)), key=lambda entry: len(entry[1]))
    for tests in _END_NAMES + _OPEN_END_NAMES * (not exact) + _WEAK_END_NAMES * weak:
        if all(found := [[place for place, name in plain if test(name)] for test in tests]):
            return found[0][0], found[1][0]
    for source, name in enumerate(names if weak else ()):
        is_first = (stem := _NUMBERED_NAME.fullmatch(name)) and not is_number(name) and not is_measure(stem[1])
        if is_first and (twin := name[:-1] + chr(ord(name[-1]) + 1)) in names:
            return source, list(names).index(twin)
    return None


def is_measure(name: str) -> bool:
    return any(test(plain_name(name)) for test in (names_a_number, names_a_relation, _test("col|column|field|var")))


def kind_of_thing(name: str) -> int | None:
    """One number for all names of one kind of thing, such as `userId` and `customer`; None for other names."""
    plain = plain_name(name.partition(":")[0])  # RecBole's columns are called user_id:token
    words = plain, (stem := _ID_ENDING.sub("", plain)), stem.removesuffix("s"), plain.removeprefix("id")
    return next((_KIND_OF_WORD[word] for word in words if word in _KIND_OF_WORD and len(plain) > 1), None)


def may_be_two_kinds(first: str, second: str) -> bool:
    """Whether neither name repeats the other, and they are no roles of one kind, as `user` and `blocked_id` are."""
    stems = [_ID_ENDING.sub("", plain_name(name)) for name in (first, second)]
    kinds = [kind_of_thing(stem) for stem in stems]
    unknown = [stem for stem, kind in zip(stems, kinds, strict=True) if kind is None]
    persons = kinds.count(0) + sum(map(_is_agent, unknown))
    is_related = stems[0] in stems[1] or stems[1] in stems[0] or kinds[0] == kinds[1] is not None or persons == 2
    return min(map(len, stems)) > 3 and not (is_related or twin_marks(first, second) or any(map(_is_role, unknown)))


def follows(source: str, target: str) -> bool:
    """Whether the arcs say who follows whom, which is against the way that influence spreads."""
    return any(map(re.search, ("follower|subscriber", "follow(ee|ed|ing|s)"), map(plain_name, (source, target))))
