import gzip
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support.eqtl_files import run_program, save, small_study, write_study

import bimodules as bm
from bimodules.io._formats.gwas import reader

# One variant, as each program writes it: G raises the trait by 0.2, and has a frequency of 0.3.
TRUTH = {"chrom": "7", "start": 1500, "log10_p": 4.1983, "effect_allele": "G", "other_allele": "A"}
TRUTH |= {"beta": 0.2, "se": 0.05, "z": 4, "frequency": 0.3, "n": 1000, "case_share": 0.25}
ALL = "effect_allele other_allele beta se frequency"
PROGRAMS = {
    "GWAS-SSF": (
        "chromosome base_pair_location effect_allele other_allele odds_ratio standard_error "
        "effect_allele_frequency p_value variant_id rsid ref_allele n",
        "7 1500 G A 1.221403 0.05 0.3 6.334e-5 7_1500_A_G #NA OA 1000",
        f"{ALL} n",
    ),
    "GWAS-SSF with logarithms": (
        "chromosome base_pair_location effect_allele other_allele beta odds_ratio standard_error "
        "effect_allele_frequency neg_log_10_p_value",
        "7 1500 G A 0.2 NA 0.05 #NA 4.1983",
        "effect_allele other_allele beta se",
    ),
    "harmonised": (
        "hm_variant_id hm_rsid hm_chrom hm_pos hm_other_allele hm_effect_allele hm_beta hm_odds_ratio "
        "hm_effect_allele_frequency hm_code chromosome base_pair_location effect_allele other_allele beta "
        "effect_allele_frequency standard_error p_value",
        "7_1500_A_G rs1 7 1500 A G NA 1.221403 0.3 11 7 900 A G -0.2 0.7 0.05 6.334e-5",
        ALL,
    ),
    "regenie": (
        "CHROM GENPOS ID ALLELE0 ALLELE1 A1FREQ INFO N N_CASES N_CONTROLS TEST BETA SE CHISQ LOG10P EXTRA",
        "7 1500 rs1 A G 0.3 1 1000 250 750 ADD 0.2 0.05 16 4.1983 NA",
        f"{ALL} n case_share",
    ),
    "SAIGE": (
        "CHR POS MarkerID Allele1 Allele2 AC_Allele2 AF_Allele2 MissingRate BETA SE Tstat var p.value "
        "p.value.NA Is.SPA AF_case AF_ctrl N_case N_ctrl",
        "7 1500 rs1 A G 600 0.3 0 0.2 0.05 80 400 6.334E-05 1E-05 true 0.33 0.29 250 750",
        f"{ALL} n case_share",
    ),
    "BOLT-LMM": (
        "SNP CHR BP GENPOS ALLELE1 ALLELE0 A1FREQ F_MISS BETA SE P_BOLT_LMM_INF P_BOLT_LMM",
        "rs1 7 1500 0.013 G A 0.3 0 0.2 0.05 1.0E-04 6.334E-05",
        ALL,
    ),
    "METAL": (
        "MarkerName Allele1 Allele2 Freq1 FreqSE Effect StdErr log(P) Direction HetPVal",
        "7:1500:A:G g a 0.3 0.01 0.2 0.05 -4.1983 ++? 0.5",
        ALL,
    ),
    "METAL by sample size": (
        "Chromosome Position MarkerName Allele1 Allele2 Weight Zscore P-value Direction",
        "7 1500 rs1 g a 1000.00 4.000 6.334e-05 ++",
        "effect_allele other_allele z n",
    ),
    "fastGWA-GLMM": (
        "CHR SNP POS A1 A2 N AF1 T SE_T P_noSPA BETA SE P CONVERGE",
        "7 rs1 1500 G A 1000 0.3 80 20 1e-05 0.2 0.05 6.334e-05 1",
        f"{ALL} n",
    ),
    "GCTA's mlma": ("Chr SNP bp A1 A2 Freq b se p", "7 rs1 1500 G A 0.3 0.2 0.05 6.334e-05", ALL),
    "GEMMA": (
        "chr rs ps n_miss allele1 allele0 af beta se l_remle p_wald",
        "7 rs1 1500 3 G A 0.3 0.2 0.05 4.2 6.334e-05",
        ALL,
    ),
    "FinnGen": (
        "#chrom pos ref alt rsids pval mlogp beta sebeta af_alt",
        "7 1500 A G rs1 6.334e-05 4.1983 0.2 0.05 0.3",
        ALL,
    ),
    "no p-values": ("chr pos beta se", "7.0 1.5e3 0.2 0.05", "beta se"),
}


@pytest.fixture
def read(tmp_path):
    def read(*lines, **options):
        return bm.io.read_gwas(save(tmp_path / "gwas.txt", "\n".join(lines) + "\n"), **options)

    return read


@pytest.mark.parametrize("program", PROGRAMS)
def test_each_program_gives_the_same_variant(program, tmp_path):
    header, row, parts = PROGRAMS[program]
    text = f"{header}\n{row}\n{row}\n"
    expected = {part: TRUTH[part] for part in ["chrom", "start", "log10_p", *parts.split()]}
    for content in (text, gzip.compress(text.replace(" ", "\t").encode())):
        found = bm.io.read_gwas(save(tmp_path / "gwas", content))
        pd.testing.assert_frame_equal(
            found, pd.DataFrame([expected] * 2), rtol=1e-4, check_dtype=False, check_categorical=False
        )


@pytest.mark.parametrize(
    ("program", "flags", "output"),
    [
        ("plink2", "--glm intercept", "trait.glm.linear"),
        ("plink2", "--glm log10 omit-ref cols=+a1freq,+ax", "trait.glm.linear"),
        ("plink1.9", "--linear --allow-no-sex", "assoc.linear"),
        ("plink2", "--glm", "trait.glm.logistic.hybrid"),
        ("plink1.9", "--logistic --allow-no-sex", "assoc.logistic"),
    ],
)
def test_what_plink_writes_agrees_with_a_regression(program, flags, output, tmp_path):
    snps, rna, covariates = small_study(200)
    is_linear, y = "linear" in output, rna["g0"] + 3 * rna["g5"]
    y = y if is_linear else (y > y.median()).astype(int)
    vcf, *_ = write_study(tmp_path, snps, rna, covariates)
    people = pd.DataFrame({"FID": y.index, "IID": y.index}, y.index)
    people.assign(trait=y + 1).to_csv(tmp_path / "y", sep=" ", index=False)
    people.assign(PC1=covariates["PC1"]).to_csv(tmp_path / "c", sep=" ", index=False)
    files = ["--vcf", vcf, "--pheno", tmp_path / "y", "--covar", tmp_path / "c", "--out", tmp_path / "out"]
    run_program(program, "--double-id", *files, *flags.split())
    found = bm.io.read_gwas(tmp_path / f"out.{output}")

    assert found["start"].tolist() == list(range(1000, 31_000, 1000))
    assert (found["n"] == 200).all()
    for row, calls in zip(found.itertuples(), snps.T.to_numpy(), strict=True):
        x = np.column_stack(
            [calls if row.effect_allele == "G" else 2 - calls, covariates["PC1"], np.ones(200)]
        )
        if is_linear:
            beta, (squares,), *_ = np.linalg.lstsq(x, y)
            information = x.T @ x * 197 / squares
        else:
            beta = np.zeros(3)
            for _ in range(8):
                risk = 1 / (1 + np.exp(-x @ beta))
                information = x.T * risk * (1 - risk) @ x
                beta += np.linalg.solve(information, x.T @ (y - risk))
        se = np.linalg.inv(information)[0, 0] ** 0.5
        p = 2 * stats.t.sf(abs(beta[0] / se), 197 if is_linear else np.inf)
        assert (row.beta, row.log10_p) == pytest.approx((beta[0], -np.log10(p)), abs=0.005)
        # PLINK 1.9's error is its effect over its statistic, and it rounds an odds ratio by up to 0.0005.
        assert row.se == pytest.approx(se, rel=0.005 + 0.0005 / abs(beta[0]))
        assert program == "plink1.9" or {row.effect_allele, row.other_allele} == {"A", "G"}


@given(st.floats(1, 9.99), st.integers(1, 50_000))
def test_a_p_value_of_any_size_keeps_its_logarithm(tmp_path_factory, digits, exponent):
    path = save(tmp_path_factory.mktemp("p") / "p", f"chr pos p\n1 1 0.5\n1 2 {digits}E-{exponent}\n")
    assert bm.io.read_gwas(path)["log10_p"][1] == pytest.approx(exponent - np.log10(digits), abs=1e-9)


def test_a_p_value_of_zero_comes_from_the_statistic_or_is_capped_with_a_warning(read):
    found = read("chr pos beta se p", "1 1 -0.5 0.01 0", "1 2 0.1 0.1 0.3")
    assert found["log10_p"][0] == pytest.approx(-stats.norm.logsf(50) / np.log(10) - np.log10(2))
    with pytest.warns(UserWarning, match="p-value of 0 for 1 variant"):
        assert read("chr pos p", "1 1 0", "1 2 1e-200", "1 3 1")["log10_p"].tolist() == [200, 200, 0]


def test_rows_that_are_not_a_placed_variants_test_are_left_out(read, monkeypatch, caplog):
    monkeypatch.setattr(reader, "_BLOCK_ROWS", 2)
    rows = ["1 5 age 1e-9", "1 6 age 1e-9", "1 5 DOM 0.5", "0 7 ADD 0.1", "1 0 ADD 0.1", "1 8 ADD NA"]
    with caplog.at_level("INFO", "bimodules"):
        found = read("CHR BP TEST P", *rows, "chrX 9 ADD 0.01", "1 NA ADD 0.1", n_samples=900, case_share=0.4)
    assert found.to_dict("index") == {
        0: {"chrom": "chrX", "start": 9, "log10_p": 2, "n": 900, "case_share": 0.4}
    }
    assert (
        "2 rows of covariates or other tests, 3 rows with no position, 1 row with no p-value" in caplog.text
    )


def test_columns_can_be_named_and_an_unclear_effect_allele_is_warned_of(read):
    lines = ["LG;site;Allele1;Allele2;P;P_meta;ratio;beta", "2;1.000.000;a;t;0,5;0,01;2;9"]
    columns = {"chrom": "LG", "start": "site", "p_value": "P_meta", "odds_ratio": "ratio"}
    with pytest.warns(UserWarning, match="SAIGE counts 'Allele2'"):
        assert read(*lines, columns=columns)["effect_allele"][0] == "A"
    found = read(*lines, columns=columns | {"effect_allele": "Allele2"})
    assert found.iloc[0].tolist() == pytest.approx(["2", 1_000_000, 2, "T", "A", np.log(2)])
    for header, effect in (("chr pos REF ALT p", "ALT"), ("chr pos A1 A2 p A1FREQ", "A2")):
        found = read(header, "1 5 C T 0.1" + " 0.2" * ("FREQ" in header), columns={"effect_allele": effect})
        assert found.iloc[0].tolist() == ["1", 5, 1, "T", "C"]


def test_ids_are_looked_up_in_positions_which_also_replace_another_builds(read):
    var = pd.DataFrame({"chrom": ["3", "4", "5"], "start": [30, 40, 50]}, ["rs1", "rs2", "rs2"])
    cojo = ["SNP A1 A2 freq b se p N", *(f"rs{i} A G 0.1 0.2 0.1 0.05 99" for i in (2, 1, 3))]
    for lines in (cojo, ["chr pos rsid p", "3 777 rs1 0.05"]):
        assert read(*lines, positions=var)[["chrom", "start"]].to_numpy().tolist() == [["3", 30]]
    with pytest.raises(ValueError, match=r"only ids such as 'rs2', .* as positions"):
        read(*cojo)
    with pytest.raises(ValueError, match="none of the ids"):
        read(*cojo, positions=var.rename(index=str.upper))


def test_a_region_takes_any_spelling(read):
    lines = ["chr pos p", *(f"{chrom} {pos} 0.1" for chrom in range(1, 24) for pos in (chrom, 500))]
    assert read(*lines, region="chr2:1-499")["start"].tolist() == [2]
    assert read(*lines, region="X")["start"].tolist() == [23, 500]
    with pytest.raises(ValueError, match="in the region"):
        read(*lines, region="2:600-700")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("chr pos p|1 1 0.1|1 2 7.5", {}, r"line 3: '7.5' .* between 0 and 1.*'log10_p': 'p'"),
        ("chr pos p OR|1 1 0.1 -0.2", {}, "never negative.*'beta': 'OR'"),
        ("chr pos p|1 1 0.1|1 2 <0.001", {}, "line 3, column 'p': '<0.001' is not a number"),
        ("chr pos p|1 1 0.1|1 2.5 0.1", {}, "line 3, column 'pos': '2.5' is not a whole number"),
        ("chr pos LOG10P|1 1 3|1 2 -3", {}, "both signs"),
        ("chr pos LOG10P.Y1 LOG10P.Y2|1 1 3 4", {}, "no column with a usual name for p-values"),
        ("1 100 0.1|1 200 0.2", {}, "add a header"),
        ("chr pos p p|1 1 0.1 0.2", {}, "more than one column called 'p'"),
        ("chr pos test p|1 1 wald 0.1", {}, "but 'wald'.*'test': None"),
        ("chr pos p", {}, "no rows"),
        ("chr pos p|1 1 0.1", {"columns": {"pval": "p"}}, "The keys of columns"),
        ("chr pos p|1 1 0.1", {"case_share": 40}, "between 0 and 1"),
        ("chr pos p|1 1 0.1", {"n_samples": 0.4}, "number of people"),
    ],
)
def test_bad_input_names_its_cause(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(*text.split("|"), **options)


def test_memory_grows_by_little_more_than_the_result(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "estimate_rows", lambda _: 1)  # its sample is as large as these files
    monkeypatch.setattr(reader, "_BLOCK_ROWS", 100)
    monkeypatch.setattr("bimodules._text.lines._CHUNK", 4096)
    header, row, _ = PROGRAMS["regenie"]
    peaks = []
    for n_rows in (500, 1500):
        path = save(tmp_path / "gwas", f"{header}\n" + f"{row}\n" * n_rows)
        tracemalloc.start()
        bm.io.read_gwas(path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 100 * 1000  # the cells of a row, as text, take 800 bytes


def test_the_real_study_of_diabetes(shared):
    path = shared / "data/gwas/t1d_chr22.tsv.gz"
    found, plain = bm.io.read_gwas(path), pd.read_csv(path, sep="\t")
    assert list(found) == ["chrom", "start", "log10_p", "maf"]
    np.testing.assert_allclose(
        found.iloc[:, 1:], np.column_stack([plain["pos"], -np.log10(plain["p"]), plain["maf"]]), rtol=1e-6
    )
