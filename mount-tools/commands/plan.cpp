#include "mount-tools/cli/terminal.h"
#include "mount-tools/commands/commands.h"
#include "mount-tools/plan/plan_report.h"

namespace lccr::tools {
namespace {

class ShowPlan final : public Command {
 public:
  void declare(Syntax& syntax) override {
    syntax.describe("plan", "Show what codes cost and survive, before there are any disks",
                    "lccrfs plan --groups 3 --disks-per-group 6\n"
                    "lccrfs plan --groups 3 --code lccr:2+2+2");
    syntax.option("--code", "SPEC", code_, "family:R+P+D; without it, compare the codes that fit");
    syntax.option("--groups", "N", groups_,
                  "How many groups; with --code, not counting one of global parities");
    syntax.option("--disks-per-group", "N", group_size_, "The size of each; needed without --code");
    syntax.json(json_);
  }

  Result<ExitStatus> run() override {
    if (!groups_) return fail(kMisuse, "say how many groups there are with --groups N");
    if (*groups_ == 0 || *groups_ > codec::kMaxChunks) {
      return fail(kMisuse, "--groups must be from 1 to {}, not {}", codec::kMaxChunks, *groups_);
    }
    const std::string report = LCCR_TRY(as_misuse(code_ ? describe_one() : compare_all()));
    LCCR_TRY(print(report));
    return ExitStatus::kDone;
  }

 private:
  [[nodiscard]] Result<std::string> describe_one() const {
    const codec::Spec spec = LCCR_TRY(codec::parse_spec(*code_));
    const bool global = codec::construction_of(spec.family).layout == codec::Layout::kGlobal;
    const codec::Recipe recipe{spec, *groups_ + (global ? 1 : 0)};
    LCCR_TRY(codec::check_shape(recipe));
    if (const unsigned size = codec::group_sizes(recipe).front(); group_size_.value_or(size) != size) {
      return fail(EINVAL, "{} needs {} disks in a group, not {}: leave out --code to see the codes that fit",
                  to_string(spec), size, *group_size_);
    }
    return render(LCCR_TRY(codec::assess(spec, recipe.groups, codec::Depth::kFiguresAndOdds)));
  }

  [[nodiscard]] Result<std::string> compare_all() const {
    if (!group_size_)
      return fail(EINVAL, "give --disks-per-group N to compare codes, or --code SPEC to see one");
    return render(LCCR_TRY(codec::shortlist(*groups_, *group_size_)));
  }

  template <typename Report>
  [[nodiscard]] std::string render(const Report& report) const {
    return json_ ? as_json(report) : as_text(report);
  }

  std::optional<std::string> code_;
  std::optional<unsigned> groups_;
  std::optional<unsigned> group_size_;
  bool json_ = false;
};

}  // namespace

std::unique_ptr<Command> plan_command() { return std::make_unique<ShowPlan>(); }

}  // namespace lccr::tools
