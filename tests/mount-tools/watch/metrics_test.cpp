#include <fmt/core.h>

#include <map>
#include <regex>

#include "mount-tools/reports/reports.h"
#include "mount-tools/system/text.h"
#include "tests/mount-tools/example_health.h"
#include "tests/mount/support/mount_test.h"
#include "tests/mount/support/rot.h"

namespace lccr::e2e {
namespace {

constexpr const char* kAlerts = LCCRFS_SOURCE_DIRECTORY "/share/prometheus/alerts.yml";

class Metrics : public MountTest {
 protected:
  void expect_valid(const std::string& text) const {
    write_whole(scratch.path("metrics"), text);
    const Finished checked = run({"sh", "-c", R"(promtool check metrics <"$0")", scratch.path("metrics")});
    EXPECT_EQ(checked.status, 0) << checked;
  }

  void scrape(const std::string& target) {
    text = must_run({program(), "metrics", target});
    expect_valid(text);
  }

  /// Of the one sample whose labels hold `label`.
  [[nodiscard]] std::uint64_t value(const std::string& name, const std::string& label = {}) const {
    std::vector<std::uint64_t> values;
    for (const std::string_view line : tools::split(text, '\n')) {
      if (!line.starts_with("lccrfs_" + name + "{") || line.find(label) == std::string_view::npos) continue;
      values.push_back(std::stoull(std::string(line.substr(line.rfind(' ')))));
    }
    EXPECT_EQ(values.size(), 1U) << name << " " << label;
    return values.at(0);
  }

  /// Has promtool run the example rules on `hours` of the last scrape, and compare the alerts that fire.
  /// Samples stay as they are, but for the metrics in `courses`, which are in promtool's notation.
  void expect_alerts(const Words& names, unsigned hours = 1,
                     const std::map<std::string_view, std::string>& courses = {}) const {
    std::string test = fmt::format("rule_files: ['{}']\ntests:\n- interval: 1m\n  input_series:\n", kAlerts);
    for (const std::string_view line : tools::split(text, '\n')) {
      if (line.starts_with('#')) continue;
      const std::size_t space = line.rfind(' ');
      const auto course = courses.find(line.substr(0, line.find('{')));
      const std::string steady = fmt::format("{}+0x{}", line.substr(space + 1), 60 * hours);
      test += fmt::format("  - {{series: '{}', values: '{}'}}\n", line.substr(0, space),
                          course == courses.end() ? steady : course->second);
    }
    test += "  promql_expr_test:\n  - expr: group by (alertname) (ALERTS{alertstate=\"firing\"})\n";
    test += fmt::format("    eval_time: {}h\n    exp_samples:\n", hours);
    for (const std::string& name : names) {
      test += fmt::format("    - {{labels: '{{alertname=\"{}\"}}', value: 1}}\n", name);
    }
    write_whole(scratch.path("alerts_test.yml"), test);
    const Finished tested = run({"promtool", "test", "rules", scratch.path("alerts_test.yml")});
    EXPECT_EQ(tested.status, 0) << tested;
  }

  std::string text;
};

TEST_F(Metrics, FollowAPoolFromHealthToRuinAndRaiseTheExampleAlerts) {
  create();
  scrape(pool_file);
  EXPECT_EQ(value("pool_mounted"), 0U);
  EXPECT_EQ(value("pool_state", "healthy"), 1U);
  EXPECT_EQ(value("pool_can_lose_disks"), 4U);
  expect_alerts({});

  mount();
  tree.add("large", 8 * kMiB);
  remount();
  rot_beyond_repair(all_disks());
  EXPECT_EQ(lccrfs({"scrub", mount_point}).status, 4);
  scrape(mount_point);
  EXPECT_EQ(value("pool_mounted"), 1U);
  EXPECT_EQ(value("pool_data_lost"), 1U);
  EXPECT_GT(value("scrub_unrecoverable_blocks"), 0U);
  EXPECT_EQ(value("pool_state", "failed"), 1U);
  expect_alerts({"LccrfsDataLost"});
}

TEST_F(Metrics, OfAPoolWithDisksGoneStillComeWithStatusZero) {
  create({.code = "msr:2+1", .groups = {3}});
  take_away({disk(0, 0)});
  scrape(pool_file);
  EXPECT_EQ(value("disk_state", disk(0, 0) + R"(",state="missing")"), 1U);
  EXPECT_EQ(value("disk_state", disk(0, 0) + R"(",state="online")"), 0U);
  expect_alerts({"LccrfsDiskGone", "LccrfsNoRedundancy"});

  take_away({disk(0, 1), disk(0, 2)});
  scrape(pool_file);
  expect_alerts({"LccrfsDiskGone", "LccrfsNoMajority", "LccrfsPoolFailed"});
}

TEST_F(Metrics, RaiseTheAlertsThatNeedTimeToPass) {
  create({.code = "msr:2+1", .groups = {3}});
  must_run({program(), "scrub", pool_file});
  scrape(pool_file);
  expect_alerts({"LccrfsDiskErrors"}, 1, {{"lccrfs_disk_errors_total", "0+0x30 1+0x30"}});
  expect_alerts({"LccrfsChangesLost"}, 1, {{"lccrfs_pool_lost_changes_timestamp_seconds", "1+0x60"}});
  expect_alerts({"LccrfsMetricsGone"}, 1, {{"lccrfs_pool_mounted", "0+0x30"}});

  const auto days_ago = [](int days) {
    return fmt::format("{}+0x1500", -days * 86400);
  };  // promtool starts at 0
  expect_alerts({}, 25, {{"lccrfs_scrub_finished_timestamp_seconds", days_ago(44)}});
  expect_alerts({"LccrfsScrubOverdue"}, 25, {{"lccrfs_scrub_finished_timestamp_seconds", days_ago(45)}});

  take_away({disk(0, 0)});
  scrape(pool_file);
  expect_alerts({"LccrfsDiskGone", "LccrfsLongDegraded", "LccrfsNoRedundancy"}, 25);
}

TEST_F(Metrics, CountTheBytesThatARebuildReadsFromEachGroup) {
  create({.groups = {6, 6, 6, 6, 6}});
  mount();
  tree.add("large", 10 * kMiB);
  remount();
  const auto bytes_read = [&] {
    scrape(mount_point);
    std::vector<std::uint64_t> bytes(5);
    for (unsigned i = 0; i < bytes.size(); ++i) {
      bytes[i] = value("group_read_bytes_total", fmt::format("group=\"{}\"", i));
    }
    return bytes;
  };
  const auto before = bytes_read();
  wipe({disk(1, 0)});
  const Json rebuilt(must_run({program(), "replace", mount_point, disk(1, 0), "--json"}));
  const auto after = bytes_read();

  ASSERT_THAT(rebuilt.objects("groups"), testing::Not(IsEmpty()));
  for (const Json& source : rebuilt.objects("groups")) {
    const std::uint64_t index = source.number("group");
    EXPECT_GE(after.at(index) - before.at(index), source.number("bytes_read"));
  }
  for (const unsigned far : {3, 4}) EXPECT_LT(after[far] - before[far], rebuilt.number("bytes_read") / 10);
}

TEST_F(Metrics, KeepNamesAsText) {
  tools::StatusReport report{.health = tools::example_health("/a\"} 1\nforged \\ \xff"),
                             .jobs = {{.name = "scrub", .done = 1, .total = 2}},
                             .opener = {.mount_point = "/say \"диск\"\n\\"}};
  text = tools::as_metrics(report);
  expect_valid(text);
  EXPECT_THAT(text, HasSubstr(R"(mount_point="/say \"диск\"\n\\")"));
  EXPECT_THAT(text, testing::Not(HasSubstr("\nforged")));
  EXPECT_EQ(value("job_size_bytes", "scrub"), 2U);
}

TEST_F(Metrics, AreAllInTheManualAndTheAlertsUseNoOthers) {
  text = tools::as_metrics({.health = tools::example_health("/d"), .jobs = {{.name = "scrub"}}});
  const std::string manual = read_whole(LCCRFS_SOURCE_DIRECTORY "/docs/monitoring.md");
  const std::string alerts = read_whole(kAlerts);
  const std::regex declared("# TYPE lccrfs_([a-z_]+)");
  const std::regex used("lccrfs_[a-z_]+");
  for (std::sregex_iterator name(text.begin(), text.end(), declared), end; name != end; ++name) {
    EXPECT_THAT(manual, HasSubstr("`" + name->str(1) + "`"));
  }
  for (std::sregex_iterator name(alerts.begin(), alerts.end(), used), end; name != end; ++name) {
    EXPECT_THAT(text, HasSubstr(name->str() + "{"));
  }
}

}  // namespace
}  // namespace lccr::e2e
