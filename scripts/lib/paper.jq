# The tables of scripts/paper. Each takes a list of what `lccrfs plan --json --code` prints.

def brief: if type == "number" then . * 100 | round / 100 elif . == null then "-" else . end;
def row: "| " + (map(brief | tostring) | join(" | ")) + " |";
def table(head; cells): (head | row), "|" + "---|" * (head | length), (.[] | cells | row);

def family: .code | split(":")[0];
def m: (.group_sizes | length) - (if family | endswith("-local") then 1 else 0 end);
def name: "`\(.code)`" + (if .mountable then "" else " †" end);

# The paper counts what rebuilding everything in turn reads, for each byte of data.
def disk_bandwidth: .disk_repair_reads * .overhead;
def group_bandwidth: if .group_repair_reads then .group_repair_reads * .overhead else null end;

# The figures have all the codes. The tables have every lccr, and three shapes of the others.
def some: map(select(family == "lccr" or (.code | split(":")[1] | IN("27+12+3", "7+7+8", "6+3+12"))));

def storage: some | table(
  ["code", "m", "overhead: paper", "ours", "distance: paper", "ours"];
  [name, m, .paper.overhead, .overhead, .paper.can_lose_disks + 1,
   "\(.can_lose_disks + 1)" + (if .mountable and (.exact | not) then " or more" else "" end)]);

def table1: some | table(
  ["code", "m", "disks read: paper", "ours", "bandwidth: paper", "ours"];
  [name, m, .paper.disk_repair_disks, .disk_repair_disks, (.paper | disk_bandwidth), disk_bandwidth]);

def table2: some | table(
  ["code", "m", "groups read: paper", "ours", "bandwidth: paper", "ours"];
  [name, m, .paper.group_repair_groups, .group_repair_groups, (.paper | group_bandwidth), group_bandwidth]);

def measured($kind):
  .rebuilds | map(select(.kind == $kind))
  | if length == 0 then null, null
    else (map(.bytes_read) | add) as $read | $read / length / 1048576, $read / (map(.bytes_written) | add) end;

def rebuilds: table(
  ["code", "m", "a disk: MiB read", "per byte", "planned", "paper", "a group: MiB read", "per byte", "planned", "paper"];
  [name, m, measured("disk"), .disk_repair_reads, .paper.disk_repair_reads,
   measured("group"), .group_repair_reads, .paper.group_repair_reads]);

# For gnuplot: two lines for each code.
def point: [.overhead, .disk_repair_disks, disk_bandwidth, .group_repair_groups, group_bandwidth] | map(. // "NaN");
def points: .[]
  | ([family, "paper"] + (.paper | point)), ([family, if .mountable then "counted" else "model" end] + point)
  | @tsv;
