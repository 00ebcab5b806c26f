"""The paper's tables, as far as the data allows: python paper.py DATA [--ablations]

DATA is laid out as docs/figures.md says.
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

from common import Case, held_out, mean_score, noisy, pairs, read_all, scores, table

from sfarl_tf import SFARL, Restorer, export_model
from sfarl_tf.model.rbf.authors import import_weights

HEADER = ["Row", "Published", "The authors' weights", "Ours"]
RAIN12_SSIM = [0.93, 0.93, 0.92, 0.95, 0.97, 0.94, 0.98, 0.95, 0.97, 0.98, 0.95, 0.97]
NO_RAIN1400 = "not run: Rain1400 is not in the data"


def served(model: SFARL) -> Restorer:
    with tempfile.TemporaryDirectory() as folder:
        export_model(model, path := Path(folder, "m.onnx"))
        return Restorer(path)


def blur_tables(data: Path, authors_disk: Restorer) -> None:
    levin = mean_score(Restorer("deblur"), pairs(data / "levin", "kernels-cho-lee"), aligned=True)
    missing = "not run: their kernels for this set are not in the data"
    rows: list[tuple[object, ...]] = [
        ("Cho and Lee", "SSIM 0.8903", "not released", levin),
        ("Xu and Jia", "SSIM 0.9164", "not released", missing),
    ]
    table("Table 1. Levin's set, with estimated kernels", HEADER, rows)

    disk = [case._replace(given={"kernel": "disk:7"}) for case in pairs(data / "disk7")]
    missing = "not run: its clean pictures are not in the data"
    both = [mean_score(restorer, disk) for restorer in (authors_disk, Restorer("defocus"))]
    rows = [
        ("Disk7", "26.66 / 0.8532", missing, missing),
        ("12 pairs by the same recipe", "", *both),
    ]
    table("Table 2. Disk blur, saturation, noise and JPEG", HEADER, rows)


def rain_tables(data: Path, authors: Restorer) -> None:
    rain12, rain100, ours = pairs(data / "rain12"), pairs(data / "rain100l-20"), Restorer("derain")
    results = [scores(restorer, rain12) for restorer in (authors, ours)]
    rows: list[tuple[object, ...]] = [
        (f"#{i + 1}", f"SSIM {published}", *(result[i] for result in results))
        for i, published in enumerate(RAIN12_SSIM)
    ]
    rows.append(("mean", "35.97 / 0.9581", *(mean_score(r, rain12) for r in (authors, ours))))
    table("Table 3. Rain12", HEADER, rows)

    dry = [Case(photo, photo, {}) for photo in held_out(data)]
    rows = [
        ("Rain1400", "31.37 / 0.9188", NO_RAIN1400, NO_RAIN1400),
        (
            "Rain100L (here, its first 20)",
            "29.73 / 0.9181",
            *(mean_score(r, rain100) for r in (authors, ours)),
        ),
        ("held-out photographs with no rain", "", *(mean_score(r, dry) for r in (authors, ours))),
    ]
    table("Table 4. Other rain", HEADER, rows)
    print(f"\nTable 5. MSE against SSIM loss: {NO_RAIN1400}. --ablations runs it on our own rain.")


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
        rows.append((name, published, mean_score(served(model), rain12), "see --ablations"))
    table("Table 6. Rain12, with a term from another task", HEADER, rows)


def noise_table(data: Path, authors: Restorer) -> None:
    clean, ours, rows = read_all(data / "bsd68/clean"), Restorer("denoise"), []
    for sigma, tnrd, dncnn in [(15, 31.42, 31.73), (25, 28.92, 29.23), (50, 25.97, 26.23)]:
        cases = noisy(clean, sigma, eight_bit=False)
        untold = [case._replace(given={}) for case in cases]
        theirs = mean_score(authors, untold) if sigma == 50 else "not released"
        rows.append((f"σ {sigma}", f"TNRD {tnrd}, DnCNN {dncnn}", theirs, mean_score(ours, cases)))
    table("BSD68, unclipped noise (the paper leaves this to its supplement)", HEADER, rows)


def main(data: Path) -> None:
    def load(name: str) -> SFARL:
        return import_weights(data / f"authors/net-{name}.mat")

    blur_tables(data, served(load("disk")))
    rain_tables(data, served(load("derain_1")))
    transfer_table(data, load)
    noise_table(data, served(load("sigma50")))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--ablations", action="store_true", help="also train the small ablations")
    args = parser.parse_args()
    main(args.data)
    if args.ablations:
        import ablations

        ablations.main(args.data)
