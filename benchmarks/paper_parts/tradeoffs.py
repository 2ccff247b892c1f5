"""Rate against outage, and uplink against downlink."""

from ccod.radio.objective import Objective

from .output import LINK_HEADERS, draw_cdfs, figure, link_figures, link_score, table
from .runs import Study, pooled

_BETAS = (0.2, 0.5, 0.8, 1.0)
_ALPHAS = {0.0: "DL only", 0.2: "α = 0.2", 0.5: "α = 0.5", 0.8: "α = 0.8", 1.0: "UL only"}
# What the paper's joint optimization gains on a link over optimizing the other link alone, in dB
# at the 10th percentile and the median.
_PAPER_JOINT_GAINS = (("ul", 0.0, "+5.8, +4.3"), ("dl", 1.0, "+3.5, +4.4"))


def beta_sweep(study: Study) -> str:
    """Rate against outage in Layout 2"""
    # As in the paper, the threshold is the 10th percentile that β = 1 reaches.
    rate_only = pooled(study.results("paper2", "hybrid", Objective(alpha=0, beta_dl=1)))
    threshold_db = round(link_score(rate_only).p10_sinr_db, 1)
    users = {
        f"β = {beta:g}": rate_only
        if beta == 1
        else pooled(
            study.results("paper2", "hybrid", Objective(0, beta, threshold_db=threshold_db))
        )
        for beta in _BETAS
    }
    with figure(study.folder / "beta.png", 1, 1) as ((axes,),):
        draw_cdfs(axes, {name: it.dl_sinr_db for name, it in users.items()}, "Layout 2, downlink")
        axes.axvline(threshold_db, color="0.4", linestyle=":")
    rows = ([name, *link_figures(link_score(it, "dl", threshold_db))] for name, it in users.items())
    return f"Outage is SINR below {threshold_db:g} dB.\n\n{table(['', *LINK_HEADERS], rows)}"


def alpha_sweep(study: Study) -> str:
    """Downlink only, uplink only and joint in Layout 1"""
    results = {alpha: study.results("paper1", "hybrid", Objective(alpha)) for alpha in _ALPHAS}
    users = {_ALPHAS[alpha]: pooled(runs) for alpha, runs in results.items()}
    users["3GPP defaults"] = pooled(study.results("paper1", "default"))
    with figure(study.folder / "alpha.png", 1, 2) as ((downlink, uplink),):
        draw_cdfs(downlink, {name: it.dl_sinr_db for name, it in users.items()}, "Downlink")
        draw_cdfs(uplink, {name: it.ul_sinr_db for name, it in users.items()}, "Uplink")
    rows = (
        [name, *link_figures(link_score(it, "dl")), *link_figures(link_score(it, "ul"))]
        for name, it in users.items()
    )
    headers = [f"{link}: {header}" for link in ("DL", "UL") for header in LINK_HEADERS]

    gains = []
    for link, alpha, paper in _PAPER_JOINT_GAINS:
        gains.append([link.upper(), _ALPHAS[alpha], paper])
        for others in (False, True):
            joint, single = (link_score(pooled(results[one], others), link) for one in (0.5, alpha))
            gains[-1].append(
                f"{joint.p10_sinr_db - single.p10_sinr_db:+.1f}, "
                f"{joint.median_sinr_db - single.median_sinr_db:+.1f}"
            )
    return "\n\n".join(
        [
            table(["", *headers], rows),
            "What α = 0.5 gains, in dB at the 10th percentile and the median:",
            table(["Link", "Over", "Paper", "Ours", "Other users"], gains),
        ]
    )
