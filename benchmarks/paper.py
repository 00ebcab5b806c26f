"""The paper's tables, as far as the data allows: python paper.py DATA [--ablations]

DATA is laid out as docs/figures.md says.
"""

import argparse
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from common import mean_score, noisy, pairs, read_all, scores, table

from sfarl_tf import SFARL, Restorer, export_model
from sfarl_tf.model.rbf.authors import import_weights

HEADER = ["Row", "Published", "The authors' weights", "Ours"]
RAIN12_SSIM = [0.93, 0.93, 0.92, 0.95, 0.97, 0.94, 0.98, 0.95, 0.97, 0.98, 0.95, 0.97]


def served(model: SFARL) -> Restorer:
    with tempfile.TemporaryDirectory() as folder:
        export_model(model, path := Path(folder, "m.onnx"))
        return Restorer(path)


def beside_the_authors(data: Path, load: Callable[[str], SFARL]) -> Iterator[list[object]]:
    disk = [case._replace(given={"kernel": "disk:7"}) for case in pairs(data / "disk7")]
    noise = noisy(read_all(data / "bsd68/clean"), 50, eight_bit=False)
    rain12, rain100 = pairs(data / "rain12"), pairs(data / "rain100l-20")
    for name, published, theirs, ours, cases in [
        ("Rain12", "35.97 / 0.9581", "derain_1", "derain", rain12),
        ("Rain100L-20", "29.73 / 0.9181, on all 100", "derain_1", "derain", rain100),
        ("Disk7", "26.66 / 0.8532, on other pictures", "disk", "deblur", disk),
        ("BSD68, σ 50", "TNRD 25.97, DnCNN 26.23", "sigma50", "denoise", noise),
    ]:
        untold = [case._replace(given={}) for case in cases] if cases is noise else cases
        both = mean_score(served(load(theirs)), untold), mean_score(Restorer.for_task(ours), cases)
        yield [name, published, *both]


def beside_the_published(data: Path) -> Iterator[list[object]]:
    """Rows for which the authors released no weights."""
    levin = mean_score(Restorer("deblur"), pairs(data / "levin", "kernels-cho-lee"), aligned=True)
    yield ["Levin, Cho and Lee's kernels", "SSIM 0.8903", levin]
    clean, ours = read_all(data / "bsd68/clean"), Restorer.for_task("denoise")
    for sigma, tnrd, dncnn in [(15, 31.42, 31.73), (25, 28.92, 29.23)]:
        cases = noisy(clean, sigma, eight_bit=False)
        yield [f"BSD68, σ {sigma}", f"TNRD {tnrd}, DnCNN {dncnn}", mean_score(ours, cases)]


def rain12_by_picture(data: Path, authors: Restorer) -> Iterator[list[object]]:
    results = [scores(r, pairs(data / "rain12")) for r in (authors, Restorer.for_task("derain"))]
    for i, published in enumerate(RAIN12_SSIM):
        yield [f"#{i + 1}", f"SSIM {published}", *(result[i] for result in results)]


def transfer_table(data: Path, load: Callable[[str], SFARL]) -> None:
    rain12, rows = pairs(data / "rain12"), []
    for term, source, offset, published in [
        ("regularizer", "disk", 5, "29.66 / 0.8344"),
        ("regularizer", "sigma50", 0, "32.02 / 0.9074"),
        ("fidelity", "disk", 5, "27.03 / 0.6769"),
        ("fidelity", "sigma50", 0, "27.79 / 0.7508"),
    ]:
        model = load("derain_1")
        model.copy_terms(load(source), term, offset)
        name = f"{term} from {'blur' if offset else 'noise'}"
        rows.append((name, published, mean_score(served(model), rain12)))
    table("Rain12, with a term from another task", HEADER[:3], rows)


def main(data: Path) -> None:
    def load(name: str) -> SFARL:
        return import_weights(data / f"authors/net-{name}.mat")

    table("Beside the authors' weights", HEADER, beside_the_authors(data, load))
    table("Beside published figures", ["Row", "Published", "Ours"], beside_the_published(data))
    table("Rain12", HEADER, rain12_by_picture(data, served(load("derain_1"))))
    transfer_table(data, load)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--ablations", action="store_true", help="also train the small ablations")
    args = parser.parse_args()
    main(args.data)
    if args.ablations:
        import ablations

        ablations.main(args.data)
