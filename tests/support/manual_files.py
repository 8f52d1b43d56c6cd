"""The files that the manual's examples read, all of one small simulated study."""

import gzip

import numpy as np
import pandas as pd
from support.eqtl_files import vcf_text

import bimodules as bm


def small_eqtl():
    mdata = bm.datasets.simulate_eqtl(120, 400, 60)
    for own in mdata.mod.values():
        own.var[["start", "end"]] *= 50  # chromosomes as long as real ones
    return mdata


def write_files(folder):
    mdata = small_eqtl()
    snps, rna = mdata["snps"], mdata["rna"]
    calls = np.array(["0/0", "0/1", "1/1"])[snps.X.T]
    sites = zip(snps.var["chrom"], snps.var["start"], snps.var_names, calls, strict=True)
    records = [f"{chrom} {start} {name} A G GT {' '.join(own)}" for chrom, start, name, own in sites]
    vcf = vcf_text(*records, samples=snps.obs_names)

    genes, values = rna.var, rna.to_df().T.round(4)
    leading = {
        "#chr": genes["chrom"],
        "start": genes["start"] - 1,
        "end": genes["end"],
        "gene_id": genes.index,
    }
    bed = pd.concat([pd.DataFrame(leading), values], axis=1).to_csv(sep="\t", index=False)
    gtf = "".join(
        f'{gene.chrom}\t.\tgene\t{gene.start}\t{gene.end}\t.\t{gene.strand}\t.\tgene_id "{gene.Index}";\n'
        for gene in genes.itertuples()
    )

    def table(frame, label="id"):
        return frame.to_csv(sep="\t", index_label=label)

    covariates = table(pd.DataFrame(mdata.obsm["covariates"], mdata.obs_names).T)
    # A disease that follows one variant, in a cohort with the same linkage.
    z = 9 * np.nan_to_num(snps.to_df().corrwith(snps.to_df().iloc[:, 20]))
    gwas = snps.var[["chrom", "start"]].assign(effect_allele="G", other_allele="A", beta=0.02 * z, se=0.02)
    contents = {
        ("gwas.tsv.gz",): table(gwas),
        ("study.vcf.gz", "snps.vcf.gz", "genotypes.chr22.vcf.gz"): vcf,
        ("genes.bed.gz", "genes.50percent.chr22.bed.gz"): bed,
        ("covariates.txt", "Covariates.txt", "genes.covariates.pc50.txt.gz"): covariates,
        ("genes.gtf.gz", "gencode.v44.annotation.gtf.gz"): gtf,
        ("SNP.txt",): table(snps.to_df().T),
        ("GE.txt",): table(values),
        ("snpsloc.txt",): table(snps.var[["chrom", "start"]].set_axis(["chr", "pos"], axis=1), "snp"),
        ("geneloc.txt",): table(
            genes[["chrom", "start", "end"]].set_axis(["chr", "left", "right"], axis=1), "geneid"
        ),
    }
    for names, text in contents.items():
        for name in names:
            (folder / name).write_bytes(gzip.compress(text.encode(), 1) if ".gz" in name else text.encode())
    mdata.write_h5mu(folder / "study.h5mu")
