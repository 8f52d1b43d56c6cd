"""The one list of the names that columns usually have, by what they hold."""

import re
from collections.abc import Iterable
from itertools import product
from typing import Any


def _with_endings(words: str) -> str:
    """Spell ``gene`` also as ``genes``, ``gene_id``, ``gene_names`` and so on."""
    endings = ("", "_id", "_ids", "_name", "_names", "_symbol")
    return " ".join(map("".join, product(words.split(), ("", "s"), endings)))


# Within a role, the first name that a table has wins. Letter case and punctuation do not count.
_NAMES = {
    # Positions
    "chrom": "chrom chr chromosome chromosome_name chromosome/scaffold_name chrom_name chr_name seqname "
    "seqnames seqid contig",
    "start": "start chromStart start_position gene_start gene_start_bp txStart transcript_start "
    "transcript_start_bp chromosome/scaffold_position_start_bp start_bp start_pos begin",
    "end": "end chromEnd end_position gene_end gene_end_bp txEnd transcript_end transcript_end_bp "
    "chromosome/scaffold_position_end_bp end_bp end_pos stop",
    "position": "pos position bp tss phenotype_pos base_pair_location pos_bp position_bp "
    "transcription_start_site transcription_start_site_tss",
    "position_kb": "pos_kb position_kb kb",
    "position_Mb": "pos_Mb pos_Mbp position_Mb position_Mbp Mb Mbp",
    "left": "left s1",  # MatrixEQTL's, and also what samples are called
    "right": "right s2",
    "strand": "strand",
    "interval": "interval",
    "start_from_zero": "chromStart txStart",
    "bed_chrom": "chr chrom chromosome",
    "bed_start": "start chromStart left begin",
    # What a feature is called
    "id": "gene_id gene_ids ensembl ensembl_id ensembl_gene_id gene_stable_id gene_stable_id_version "
    "feature_id phenotype_id variant_id snp_id refsnp_id id pid entrez entrez_id entrezgene_id",
    "symbol": "symbol gene_name gene_names gene_symbol gene_symbols hgnc_symbol mgi_symbol "
    "external_gene_name feature_name",
    "name": "gene name snp rsid marker orf variant variant_name",
    "note": "description length width score gid group_id gene_type gene_biotype biotype cM",
    # What stands in the corner of a table, above the names of its rows
    "feature": _with_endings(
        "gene snp rs variant marker feature phenotype probe peak transcript protein covariate symbol"
    ),
    "sample": _with_endings("sample iid"),
    "subject": _with_endings(
        "individual subject donor patient participant cell barcode strain mouse animal segregant"
    ),
    "group": _with_endings("donor individual subject patient family group cluster"),
    "weight": "weight weights sample_weight sample_weights precision",
    "quantity": "age age_years age_in_years bmi height weight rin pmi",
    "row_number": "X ...1 Unnamed:_0 index",
    # Tables of eQTLs
    "variant": "variant_id SNP snps variant var_id snp_id rsid marker",
    "phenotype": "phenotype_id gene gene_id phenotype phe_id molecular_trait_id feature_id pid",
    "p_value": "p_value pval_nominal pval nom_pval npval p_nominal nominal_p p",
    "log10_p": "log10_p nlog10p mlog10p neg_log10_p neg_log10_p_value",
    "q_value": "q_value FDR qval q pval_adj_bh padj p_adjust p_adjusted adj_p_val adj_p_value pval_adj "
    "p_value_adj adjusted_p_value FDR_BH BH",
    "gene_p_value": "pval_beta adj_beta_pval p_beta bpval bwd_pval pval_perm adj_emp_pval p_perm ppval "
    "pval_emt",
    "p_threshold": "pval_nominal_threshold",
    # Summary statistics of a GWAS
    "gwas_position": "GENPOS ps base_pair chr_pos",  # regenie's GENPOS is in bases; BOLT-LMM has BP beside it
    "gwas_id": "rsid rsids rs_id rs SNP MarkerName MarkerID SNPID ID variant_id variant marker",
    "gwas_p": "P_BOLT_LMM P_BOLT_LMM_INF P_LINREG p_wald p_lrt p_score",
    "gwas_log10_p": "mlogp log(P) LP neg_log10_pval neg_log_pvalue minus_log10_p",
    "effect_allele": "effect_allele EA tested_allele coded_allele A1 ALLELE1 refA",
    "other_allele": "other_allele non_effect_allele NEA OA non_coded_allele A2 ALLELE0 A0 Allele2 OMITTED AX",
    "ref": "ref ref_allele reference_allele",
    "alt": "alt alt_allele alternate_allele",
    "beta": "beta b Effect effect_size log_odds logOR",
    "odds_ratio": "odds_ratio OR hazard_ratio HR",
    "se": "standard_error se StdErr LOG(OR)_SE sebeta beta_se",
    "z": "z Zscore Z_STAT T_STAT",
    "chi_square": "CHISQ",
    "frequency": "effect_allele_frequency EAF effect_allele_freq A1FREQ AF1 Freq1 frequency freq af F_U",
    "alt_frequency": "af_alt alt_af alt_freq",
    "maf": "maf minor_allele_frequency minor_AF",
    "n": "n OBS_CT n_total n_samples sample_size TotalSampleSize n_complete_samples",
    "n_cases": "n_cases n_case num_cases CASE_CT Nca",
    "n_controls": "n_controls n_control n_ctrl num_controls CTRL_CT Nco",
    "test": "test",
}
_PUNCTUATION = re.compile(r"[\W_]")


def _plain(name: object) -> str:
    return _PUNCTUATION.sub("", str(name)).lower()


_RANKS = {
    role: {name: rank for rank, name in enumerate(dict.fromkeys(map(_plain, names.split())))}
    for role, names in _NAMES.items()
}


def has_role(name: object, *roles: str) -> bool:
    """Tell whether a column of this name usually has one of these roles.

    Examples
    --------
    >>> has_role("Gene start (bp)", "start", "position")
    True
    """
    plain = _plain(name)
    return any(plain in _RANKS[role] for role in roles)


def find_columns(names: Iterable[Any], *roles: str) -> list[Any]:
    """Return those of the names that have one of these roles, best first.

    Of ``Start`` and ``start`` the second is the better, since that is how this package writes it.
    """
    plain = {name: _plain(name) for name in sorted(names, key=lambda name: not str(name).islower())}
    found = []
    for ranks in (_RANKS[role] for role in roles):
        found += sorted((name for name in plain if plain[name] in ranks), key=lambda name: ranks[plain[name]])
    return list(dict.fromkeys(found))


def find_column(names: Iterable[Any], *roles: str) -> Any:
    """Return the best of the names for these roles, or `None`."""
    return next(iter(find_columns(names, *roles)), None)
