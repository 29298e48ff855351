"""Why a shard waits: the reason codes of squeue(1), in plain words."""

import re

NEVER = (
    "it cannot start as it is, since {}; cancel it, change the `slurm` section, and submit again"
)
EXPLANATIONS = {
    "Priority": "other jobs come first",
    "Resources": "it waits for nodes to become free",
    "BeginTime": "it starts again shortly",
    "JobArrayTaskLimit": "`slurm.parallel` shards are running",
    "DependencyNeverSatisfied": NEVER.format("a job that it depends on has failed"),
    "Dependency": "it waits for another job",
    "JobHeldAdmin": "an administrator holds it",
    "JobHeldUser|.*[Hh]eld|JobHoldMaxRequeue": "it is held; `scontrol release {job}` lets it go",
    "PartitionTimeLimit|.*MaxWall.*": NEVER.format("`slurm.time` is over the limit"),
    "PartitionNodeLimit|.*Max.*Per(Job|Node).*|.*Min.*NotSatisfied": NEVER.format(
        "its size is outside a limit"
    ),
    "QOSMin.*": NEVER.format("it asks for less than its QOS demands"),
    "PartitionConfig|BadConstraints": NEVER.format("the partition has no such nodes"),
    "Invalid(Account|QOS)|.*NotAllowed": NEVER.format("it may not use this account or QOS"),
    "Partition(Down|Inactive)": "its partition is closed",
    "ReqNodeNotAvail.*|Nodes required.*|NodeDown": "nodes that it needs are down or reserved",
    ".*(Mins|Minutes).*": "the allocation's budget may be used up",
    "(Assoc|QOS).*": "your other jobs take up a limit",
}


def explained(reason: str, job: str) -> str:
    for pattern, words in EXPLANATIONS.items():
        if re.fullmatch(pattern, reason):
            return f"{reason}: {words.format(job=job)}"
    return reason
