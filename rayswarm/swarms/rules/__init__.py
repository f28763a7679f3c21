"""The built-in rules by name. A module is imported only when its rule is used."""

_FAMILY = "rayswarm.swarms.rules"

RULES = {
    "pso": f"{_FAMILY}.standard.pso:PSO",
    "stereotyping": f"{_FAMILY}.standard.stereotyping:Stereotyping",
    "unweighted_fips": f"{_FAMILY}.standard.fips:UnweightedFIPS",
    "weighted_fips": f"{_FAMILY}.standard.fips:WeightedFIPS",
    "ranked_fips": f"{_FAMILY}.standard.fips:RankedFIPS",
    "stereotyping_fips": f"{_FAMILY}.standard.fips:StereotypingFIPS",
    "dlp_master": f"{_FAMILY}.standard.dlp:Master",
    "dlp_slave": f"{_FAMILY}.standard.dlp:Slave",
    "gcpso": f"{_FAMILY}.multimodal.gcpso:GCPSO",
    "species": f"{_FAMILY}.multimodal.species:Species",
    "niche": f"{_FAMILY}.multimodal.niche:Niche",
    "nbest": f"{_FAMILY}.multimodal.nbest:Nbest",
    "stretched": f"{_FAMILY}.multimodal.stretched:Stretched",
    "unified": f"{_FAMILY}.multimodal.unified:Unified",
    "pvpso": f"{_FAMILY}.multimodal.pvpso:PVPSO",
    "cpso": f"{_FAMILY}.multimodal.cpso:CPSO",
    "msapso": f"{_FAMILY}.stability.msapso:MSAPSO",
    "xpso": f"{_FAMILY}.stability.xpso:XPSO",
    "clpso": f"{_FAMILY}.baselines.clpso:CLPSO",
    "dms": f"{_FAMILY}.baselines.dms:DMS",
    "tvac": f"{_FAMILY}.baselines.tvac:TVAC",
    "cma": f"{_FAMILY}.adaptive.cma:CMA",
    "quasi_newton": f"{_FAMILY}.adaptive.quasi_newton:QuasiNewton",
    "coordinate": f"{_FAMILY}.adaptive.coordinate:CoordinateSearch",
    "differential": f"{_FAMILY}.adaptive.differential:Differential",
    "basins": f"{_FAMILY}.basins.rule:Basins",
    "surrogate": f"{_FAMILY}.surrogate.rule:Surrogate",
    "estimate": f"{_FAMILY}.surrogate.estimate:Estimate",
}
