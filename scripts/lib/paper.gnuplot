# Draws the paper's figures from points.tsv, which scripts/paper writes in the working directory.
set terminal svg size 720,420 font "sans-serif,13" background "white" noenhanced
set datafile separator tab
set xlabel "Storage overhead"
set logscale x 2
set xtics (1, 1.5, 2, 3, 4, 6, 8)
set xrange [1:10]
set yrange [0:*]
set offsets 0, 0, graph 0.05, 0
set grid linecolor "#dddddd" linetype 1
set key outside right center reverse Left samplen 1

array Family = ["msr-local", "mbr-local", "lccr"]
array Colour = ["#0072b2", "#009e73", "#d55e00"]
array Source = ["paper", "counted", "model"]
array Mark = [6, 7, 2]

array Number = [4, 5, 7, 8]
array Title = ["Repair locality, one disk", "Repair bandwidth, one disk", \
               "Repair locality, one group", "Repair bandwidth, one group"]
array Unit = ["Disks read", "Bandwidth overhead", "Groups read", "Bandwidth overhead"]

do for [i = 1:4] {
  set output sprintf("figure%d.svg", Number[i])
  set title sprintf("Figure %d. %s (n = 120, claimed d = 16)", Number[i], Title[i])
  set ylabel Unit[i]
  plot for [f = 1:3] for [s = 1:3] "points.tsv" \
    using 3:(strcol(1) eq Family[f] && strcol(2) eq Source[s] ? column(3 + i) : NaN) \
    with points pointtype Mark[s] pointsize (s == 1 ? 1 : 0.6) linecolor rgb Colour[f] \
    title Family[f] . ", " . Source[s]
}
