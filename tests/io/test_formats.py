import contextlib
import gzip
import io
import json
import pickle
import random
import tarfile
import warnings
import zipfile
from fractions import Fraction

import networkx as nx
import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse
from hypothesis import settings

import markov_exact as mx
from markov_exact.io import source

pytestmark = pytest.mark.filterwarnings("ignore::markov_exact.InputNotice")
STAR = np.array([[0, 2, 3], [2, 0, 0], [3, 0, 0]])
GRAPH = nx.Graph(STAR)


def written(write, *args, **options):
    write(stream := io.BytesIO(), *args, **options)
    return stream.getvalue()


def zipped(files):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def tarred(files):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w:bz2") as archive:
        for name, content in files.items():
            (member := tarfile.TarInfo(name)).size = len(content)
            archive.addfile(member, io.BytesIO(content.encode()))
    return stream.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return written(book.save)


VERTICES = '*Vertices 3\n1 "x"\n2 "y"\n3 "z"\n'
# Each is the star whose edges weigh 2 and 3, with the centre first.
STARS = {
    "a.paj": f"*Network n\n{VERTICES}*Edges\n1 2 2\n1 3 3\n*Partition p\n*Vertices 3\n2\n1\n1\n"
    "*Vector v\n*Vertices 3\n0.5\n1\n2\n*Cluster c\n1\n",
    "relations.net": f'{VERTICES}*Arcs :1 "likes"\n1 2 2\n*Edges\n2: 1 3 3 [1-4]\n',
    "mixed.net": f"{VERTICES}*Edges\n1 2 1\n1 3 3\n*Arcs\n1 2 1\n",
    "modes.net": "*Vertices 3 1\n*Matrix\n2 3\n",
    "a.graphml": '<g:graphml xmlns:g="http://graphml.graphdrawing.org/xmlns">'
    '<g:key id="w" attr.name="weight" attr.type="int"><g:default> 2 </g:default></g:key>'
    '<g:key id="f" for="node" attr.name="f" attr.type="boolean"/><g:graph><g:node id="x">'
    '<g:data key="f"> true </g:data><g:graph><g:node id="y"/><g:node id="z"/>'
    '<g:edge source="x" target="y"/></g:graph></g:node>'
    '<g:edge source="x" target="z" directed="true"><g:data key="w">3</g:data></g:edge>'
    "</g:graph></g:graphml>",
    "a.gexf": written(lambda stream: nx.write_gexf(GRAPH, stream)),
    "a.gml": 'Creator "graph [ 1 ]"\ngraph [ node [id 0 label "1"] node [id 1 label "1.0"] '
    'node [id 2 label "2"] edge [source 0 target 1] edge [source 0 target 1 weight 1] '
    "edge [source 0 target 2 weight 3] ]",
    "links.json": json.dumps(nx.node_link_data(GRAPH, edges="links")),
    "adjacency.json": json.dumps(nx.adjacency_data(GRAPH)),
    "dicts.json": json.dumps(nx.to_dict_of_dicts(GRAPH)),
    "d3.json": '{"nodes": [{"name": "x"}, {"name": "y"}, {"name": "z"}], "links": '
    '[{"source": 0, "target": 1, "weight": 2}, {"source": 0, "target": 2, "weight": 3.0}]}',
    "matrix.json": json.dumps(STAR.tolist(), indent=1),
    "a.graph": "% METIS\n3 2 011\n9 2 2 3 3\n9 1 2\n9 1 3\n",
    "a.gr": "c roads\np sp 3 4\na 1 2 2\na 2 1 2\na 1 3 3\na 3 1 3\n",
    "size.mtx": "%%MatrixMarket matrix coordinate real symmetric\n%3 3 2\n2 1 2\n3 1 3\n",
    "unsigned.mtx": written(scipy.io.mmwrite, STAR.astype(np.uint32)),
    "a.npy": written(np.save, STAR.astype(np.float32)),
    "links.npy": written(np.save, np.array([[0, 1, 2], [0, 2, 3]])),
    "dense.npz": written(np.savez, A=STAR, sizes=np.ones(3)),
    "sparse.npz": written(scipy.sparse.save_npz, scipy.sparse.csr_array(STAR)),
    "a.mat": written(
        scipy.io.savemat,
        {"Problem": {"A": scipy.sparse.csc_array(1.0 * STAR)}},
        do_compression=True,
    ),
    "a.xlsx": workbook(
        nodes=[["id"]], edges=[["Source", "Target", "Weight"], ["x", "y", 2], ["x", "z", 3]]
    ),
    "a.zip": zipped(
        {"readme.html": "<html>", "a.edges": "1 2 2\n1 3 3", "__MACOSX/._a.edges": "?"}
    ),
    "inner.zip": zipped({"a.txt.gz": gzip.compress(b"1 2 2\n1 3 3")}),
    "a.tar.bz2": tarred(
        {"a/README.a": "Hello", "a/out.a": "% sym\n1 2 2\n1 3 3", "a/meta.a": "name: a"}
    ),
}
STORM = "@type: CTMC\n@parameters\n\n@reward_models\n\n@nr_states\n3\n@model\nstate 0 !4 init\n"
# From state 0, each reaches the set "done" in time 3/4.
CHAINS = {
    "a.drn": STORM + "\taction 0\n\t\t0 : 2\n\t\t1 : 2\nstate 1 !4\n\taction 0\n\t\t2 : 4\n"
    "state 2 !1 done\n\taction 0\n\t\t2 : 1\n",
    "prism.zip": zipped(
        {
            "a.tra": "# Transitions (CTMC)\n3 3\n0 0 9\n0 1 2\n1 2 4\n",
            "a.lab": '0="init" 1="done"\n0: 0\n2: 1\n',
        }
    ),
    "storm.zip": zipped(
        {
            "a.tra": "ctmc\n0 1 2\n1 2 4\n2 2 1",
            "a.lab": "#DECLARATION\ninit done\n#END\n0 init\n2 done",
        }
    ),
}
PLAIN = {
    "a.sif": "1 binds 2 3\n4\n",
    "sif": "1 pp 2\n1 pp 3\n4\n",
    "metis": "4 2\n2 3\n1\n1\n\n",
    "a.col": "p edge 4 2\ne 1 2\ne 1 3\n",
}


@pytest.mark.parametrize("name", STARS)
def test_each_format_is_read_whole(file, name):
    assert nx.to_numpy_array(mx.read_graph(file(STARS[name], name))).tolist() == STAR.tolist()


@pytest.mark.parametrize("name", PLAIN)
def test_formats_with_lone_nodes(file, name):
    graph = mx.read_graph(file(PLAIN[name], name))
    assert (list(graph), list(graph.edges)) == ([1, 2, 3, 4], [(1, 2), (1, 3)])


@pytest.mark.parametrize("name", CHAINS)
def test_labels_serve_as_targets(file, name):
    chain = mx.read_chain(file(CHAINS[name], name))
    assert chain.labels == {"init": {0}, "done": {2}}
    assert chain.hitting_times("done", exact=True)[0] == Fraction(3, 4)
    with pytest.raises(mx.InputError, match="Did you mean 'done'"):
        chain.hitting_times("don")


def test_labels_beside_the_file_or_named(file):
    labels = file('0="elected"\n1: 0\n', "a.lab")
    for chain in (
        mx.read_chain(file("2 3\n0 0 .5\n0 1 .5\n1 1 1", "a.tra")),
        mx.read_chain(labels),
        mx.read_chain(file(".5 .5\n0 1"), labels=labels),
    ):
        assert chain.hitting_times("elected", exact=True)[0] == 2


def test_a_project_holds_several_networks_and_their_attributes(file):
    text = f"*Network a\n{VERTICES}*Edges\n1 2\n*Network b\n*Vertices 2\n*Arcs\n2 1\n"
    first, second = mx.read_graphs(file(text + "*Vector size\n*Vertices 2\n4\n5\n"))
    assert list(first.edges) == [("x", "y")]
    assert dict(second.nodes(data="size")) == {1: 4, 2: 5}


@pytest.mark.parametrize(
    ("name", "notice"),
    [("relations.net", "relations.*merged"), ("a.graphml", "flattened"), ("a.paj", "cluster 'c'")],
)
def test_what_is_merged_or_dropped_is_reported(file, name, notice):
    with pytest.warns(mx.FileNotice, match=notice):
        mx.read_graph(file(STARS[name], name))


def test_two_kinds_of_node_on_request(file):
    for text in (
        "% bip\n1 1\n1 2",
        ",1,2\n1,1,1",
        "%%MatrixMarket matrix array real general\n1 2\n1\n1",
    ):
        assert list(mx.read_graph(file(text), format="bipartite").edges) == [
            ("r1", "c1"),
            ("r1", "c2"),
        ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("// drawn\nstrict digraph G {\n a -> b }", "Graphviz.*gv2gml"),
        ("dl n=3\nformat = edgelist1\ndata:\n1 2", "UCINET DL"),
        (pickle.dumps(GRAPH), "pickle"),
        (written(np.save, np.array([[GRAPH]], dtype=object)), "pickled"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (zipped({"mimetype": "ods"}), "OpenDocument"),
        (zipped({"a.csv": "1,2", "b.csv": "3,4"}), "--member"),
        (workbook(a=[["x", "y", "=1+1"]]), "formula"),
        (STORM.replace("CTMC", "MDP"), "'MDP'"),
        ('{"format": "markov-exact result"}', "mx.load"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_what_is_not_read_is_named(file, content, message):
    with pytest.raises(mx.InputError, match=message):
        mx.read_graph(file(content))


def test_a_member_is_chosen_by_name(file):
    path = file(zipped({"d/a.csv": "1,2", "d/b.csv": "3,4"}))
    assert list(mx.read_graph(path, member="b.csv")) == [3, 4]


@pytest.mark.parametrize(
    "content",
    [
        zipped({"a.txt": "0 1\n" * 2**19}),
        zipped({"a.txt.gz": gzip.compress(b"0 1\n" * 2**19)}),
        tarred({"a.txt": "0 1\n" * 2**19}),
        written(np.savez_compressed, np.zeros((600, 600))),
        written(np.save, STAR).replace(b"(3, 3), }" + b" " * 10, b"(999999, 999999), }"),
        written(scipy.io.savemat, {"a": {"b": np.zeros((600, 600))}}, do_compression=True),
    ],
    ids=["zip", "gzip in zip", "tar", "npz", "npy", "mat"],
)
def test_size_limits_hold_inside(file, content, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 2**20)
    with pytest.raises(mx.TooLargeError, match="limit"):
        mx.read_graph(file(content))


TABLES = {
    "a.csv": ',a,b,Total\n"a",1,1,2\nb,0,2,2\nTotal,1,3,4\n',
    "b.csv": "id;Source;Target;Weight;Type\n1;a;b;0,5;Undirected\n2;a;a;50%;Directed\n",
    "a.txt": "0 1 2\n0 1 0\n1 0 1\n0 1 0\n",
    "a.tra": "2 3\n0 0 .5\n0 1 .5\n1 1 1\n",
    "a.edges": "# note\n0 1 {'weight': 2}\n1 2 {}\n",
}
SAMPLES = {k: v for k, v in (STARS | CHAINS | PLAIN | TABLES).items() if not k.endswith("mat")}
PIECES = [
    *(bytes([c]) for c in b'0129 ,;\t\n"#%*:-.[]{}<>e/'),
    b"",
    b"99999999999999999999",
    b"NA",
    b"1e999",
]


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_is_read_or_refused_clearly(file, name):
    generator, sample, outcomes = random.Random(name), SAMPLES[name], []
    for _ in range(settings().max_examples):
        data = bytearray(sample.encode() if isinstance(sample, str) else sample)
        for _ in range(generator.randint(1, 3)):
            at = generator.randrange(len(data) + 1)
            data[at : at + generator.choice([0, 1, 1, 2, 9, 30])] = generator.choice(PIECES)
        for read in (mx.read_graph, mx.read_chain):
            outcomes.append(None)
            with warnings.catch_warnings(), contextlib.suppress(mx.InputError, mx.TooLargeError):
                warnings.simplefilter("ignore", DeprecationWarning)
                outcomes[-1] = len(read(file(bytes(data), name)))
    assert 0 not in outcomes
