"""From files to a result: what labs bring, and what the search then makes of it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.eqtl_files import save, small_study, write_study
from support.helpers import assert_same_tables, found_sets, tables
from support.stored_runs import saved_copies

import bimodules as bm

PLANTED = [({"v3", "v4"}, {"g0", "g1", "g2"})]


@pytest.fixture
def search(tmp_path):
    def search(snps, rna, covariates, **options):
        mdata = bm.io.read_eqtl(*write_study(tmp_path, snps, rna, covariates))
        bm.tl.bsp(mdata, covariates="covariates", **options)
        return mdata

    return search


def test_samples_in_another_order_in_each_file(search):
    snps, rna, covariates = small_study()
    ordered, shuffled = (
        search(snps, rna, covariates),
        search(snps[::-1], rna.sample(frac=1, random_state=0), covariates),
    )
    assert found_sets(ordered) == PLANTED
    assert_same_tables(tables(ordered), tables(shuffled))


def test_ids_that_look_like_numbers(search):
    names = {"S00": "02003", "S01": "10E1", "S02": "NA", "S03": "2003", "S04": "100"}
    snps, rna, covariates = (table.rename(index=names) for table in small_study())
    mdata = search(snps, rna[::-1], covariates)
    assert list(mdata.obs_names[:5]) == list(names.values())
    assert_array_equal(mdata["rna"].X, rna)


def test_samples_that_are_not_shared_are_quoted(search):
    snps, rna, covariates = small_study()
    covariates.loc["S02", "age"] = np.nan
    message = r"77 samples.*3 of the genotypes \('S00', 'S01', 'S02'\); 2 of the phenotypes \('S00', 'S 01'\)"
    with pytest.warns(UserWarning, match=message):
        mdata = search(snps, rna.rename(index={"S01": "S 01"}).drop("S02"), covariates[1:])
    assert list(mdata.obs_names) == list(snps.index[3:])


@pytest.mark.parametrize(("ours", "theirs"), [("D{}", "D{}-SM-01"), ("20{}", "X20{}")])
def test_ids_are_not_guessed(search, ours, theirs):
    snps, rna, covariates = small_study()
    snps.index, rna.index = (list(map(form.format, range(18, 98))) for form in (ours, theirs))
    with pytest.raises(ValueError, match=f"share no sample.*'{ours.format(18)}'.*'{theirs.format(18)}'"):
        search(snps, rna, covariates)


@pytest.mark.parametrize("separator", "\t, ;")
@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.filterwarnings("error::UserWarning")
def test_tables_either_way_round(tmp_path, separator, turned):
    snps, rna, covariates = study = small_study()
    files = [
        save(
            tmp_path / f"{i}.txt",
            (table.T if turned ^ (i == 1) else table).to_csv(sep=separator, index_label="SampleID"),
        )
        for i, table in enumerate(study)
    ]
    mdata = bm.io.read_eqtl(*files)
    assert list(mdata.obs_names) == list(snps.index)
    assert_array_equal(
        np.hstack([mdata["snps"].X, mdata["rna"].X, mdata.obsm["covariates"]]),
        np.hstack([snps, rna, covariates]),
    )


def test_redundant_covariates_are_dropped_by_name(search, caplog):
    snps, rna, covariates = small_study()
    dummies = pd.get_dummies(pd.Series(np.arange(80) % 3, snps.index), prefix="batch", dtype=float)
    needed = covariates.join(dummies.iloc[:, :2])
    messy = (covariates * [1e9, 1e-6]).join(dummies).assign(constant=7, again=covariates["age"])
    clean, mdata = search(snps, rna, needed), search(snps, rna, messy)
    assert all(repr(name) in caplog.text for name in ("batch_2", "constant", "again"))
    assert mdata.uns["bsp"]["stats"]["df"] == 80 - 1 - 4
    assert_same_tables(tables(clean), tables(mdata), atol=1e-6)


def test_text_and_boolean_covariates_are_coded(search):
    snps, rna, covariates = small_study()
    site, smoker = np.arange(80) % 3, np.arange(80) < 30
    as_words = covariates.assign(site=np.array(["Oslo", "Rome", "New York"])[site], smoker=smoker)
    as_numbers = covariates.assign(rome=1 * (site == 1), new_york=1 * (site == 2), smoker=1 * smoker)
    assert_same_tables(tables(search(snps, rna, as_words)), tables(search(snps, rna, as_numbers)), atol=1e-6)


def test_nan_in_a_covariate(search):
    snps, rna, covariates = small_study()
    covariates.loc["S07", "PC1"] = np.nan
    with pytest.raises(ValueError, match="'PC1' of sample 'S07' is missing"):
        search(snps, rna, covariates)


def test_covariate_names_with_slashes_can_be_saved(search, tmp_path):
    snps, rna, covariates = small_study()
    covariates = covariates.set_axis(["/data/PC1", "_data_PC1"], axis=1).assign(**{"..": ["F", "M"] * 40})
    for copy in saved_copies(search(snps, rna, covariates), tmp_path):
        assert_array_equal(copy.obsm["covariates"], covariates)
        assert found_sets(copy) == PLANTED


def test_counting_the_other_allele_flips_r(search):
    snps, rna, covariates = small_study()
    one, other = search(snps, rna, covariates), search(2 - snps, rna, covariates)
    assert found_sets(one) == found_sets(other) == PLANTED
    assert_allclose(bm.get.edges(one)["r"], -bm.get.edges(other)["r"], atol=1e-6)


def test_constant_features_are_left_out(search):
    snps, rna, covariates = small_study()
    mdata = search(snps.assign(v0=2, v2=1), rna.assign(g3=5), covariates)
    tested = mdata.uns["bsp"]["tested"]
    assert set(mdata.var_names) - {*tested["x"], *tested["y"]} == {"v0", "v2", "g3"}
    assert found_sets(mdata) == PLANTED


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_thousands_of_identical_markers(search):
    snps, rna, covariates = small_study()
    copies = pd.DataFrame({f"c{i}": snps["v3"] for i in range(2000)})
    mdata = search(snps.join(copies), rna, covariates)
    assert found_sets(mdata)[0] == ({"v3", "v4", *copies}, {"g0", "g1", "g2"})
    bm.pp.ld_prune(mdata, window=3_000_000)
    assert list(mdata["snps"].var_names) == list(snps.drop(columns="v4"))


def test_infinite_values_and_raw_counts(search):
    snps, rna, covariates = small_study()
    with pytest.raises(ValueError, match="line 7, column 'S00': the value is infinite"):
        search(snps, rna.assign(g5=-np.inf), covariates)
    counts = pd.DataFrame(np.random.default_rng(0).poisson(200, rna.shape), rna.index, rna.columns)
    with pytest.warns(UserWarning, match="raw counts.*lognorm"):
        search(snps, counts, covariates)


def test_a_fault_in_a_small_file_comes_before_the_genotypes_are_read(tmp_path):
    vcf, bed, covariates = write_study(tmp_path, *small_study())
    save(vcf, vcf.read_text()[:-50])
    save(bed, bed.read_text()[:-50])
    with pytest.raises(ValueError, match=r"rna\.bed, line 13"):
        bm.io.read_eqtl(vcf, bed, covariates)


def test_matrixeqtls_five_files(shared):
    folder = shared / "data/matrixeqtl"
    mdata = bm.io.read_eqtl(
        *(folder / name for name in ("SNP.txt", "GE.txt", "Covariates.txt")),
        variant_positions=folder / "snpsloc.txt",
        gene_positions=folder / "geneloc.txt",
    )
    plain = {path.stem: pd.read_csv(path, sep="\t", index_col=0) for path in folder.iterdir()}
    assert mdata["snps"].X.dtype == np.int8
    for ours, name in [
        (mdata["snps"].to_df(), "SNP"),
        (mdata["rna"].to_df(), "GE"),
        (mdata.obsm["covariates"], "Covariates"),
    ]:
        assert ours.T.to_dict() == plain[name].to_dict()
    assert_array_equal(mdata["snps"].var[["chrom", "start", "end"]], plain["snpsloc"][["chr", "pos", "pos"]])
    assert_array_equal(mdata["rna"].var[["chrom", "start", "end"]], plain["geneloc"])
