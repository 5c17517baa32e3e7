"""The real trials that tests read from the outside data."""

import localglobal as lg


def ghana(data, radius=5):
    return lg.Experiment.from_tables(
        data / "ghana2008" / "areas.RData",
        data / "ghana2008" / "distances.RData",
        id="ELA_GIS",
        source="ELA_GIS",
        target="ELA_GIS_other",
        distance="distance",
        radius=radius,
        treatment="Tela",
        outcome="percchangeregELA0804",
        design="saturation",
        cluster="constituencyname06",
        arm="Tcon",
        strata="block",
    )


def health_insurance(data, **design):
    design = design or {"design": "saturation", "cluster": "id", "arm": "A"}
    return lg.Experiment.from_tables(
        data / "rsby" / "india.rda", treatment="Z", outcome="Y", **design
    )


def deworming(data):
    return lg.Experiment.from_tables(
        data / "worms" / "pupils.csv",
        treatment="treated",
        outcome="infected",
        design="cluster",
        cluster="school",
    )


def cai(data, **options):
    return lg.Experiment.from_tables(
        data / "cai2015" / "0422survey.dta",
        data / "cai2015" / "0422allinforawnet.dta",
        source="id",
        target="network_id",
        treatment="intensive",
        outcome="takeup_survey",
        pi=0.5,
        **options,
    )
