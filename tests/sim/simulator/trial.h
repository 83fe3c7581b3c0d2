#pragma once

#include <functional>
#include <memory>

#include "codec/tolerance.h"
#include "tests/sim/simulator/client.h"
#include "tests/sim/simulator/daemon.h"
#include "tests/sim/simulator/history.h"
#include "tests/sim/simulator/rack.h"
#include "tests/sim/simulator/reshaping.h"

namespace lccr::sim {

/// How far the faults under way may go, and so what the pool owes. It always owes true bytes.
enum class Weather {
  kFair,    ///< within the tolerance, and a majority is untouched: every call must succeed
  kOutage,  ///< any disks, but nothing synced is destroyed: calls may fail until the disks are back
  kRuin,    ///< data is destroyed: calls may fail for good
};

/// A long job calls this between stripes, and stops when it returns false.
using Meanwhile = std::function<bool()>;
inline bool carry_on() { return true; }

/// A pool on trial. Each call does what an owner or a program would, and throws a Violation unless the
/// outcome is one that the promises allow. Any of them may meet a power cut, after which the next must be
/// mount().
class Trial {
 public:
  /// Makes the pool and mounts it.
  Trial(Shape shape, std::uint64_t seed, Journal& journal);

  [[nodiscard]] const Shape& shape() const { return shape_; }
  [[nodiscard]] SimEnvironment& machine() { return machine_; }
  [[nodiscard]] Random& random() { return random_; }
  [[nodiscard]] Rack& rack() { return rack_; }
  [[nodiscard]] bool mounted() const { return daemon_ && machine_.running(); }
  [[nodiscard]] const backend::Store& store() const { return daemon_->store(); }
  [[nodiscard]] backend::Health health() const { return daemon_->store().health(); }
  /// Of the pool when it is whole. During a reshaping, the least of the old and the new.
  [[nodiscard]] const codec::Tolerance& tolerance() const { return tolerance_; }
  [[nodiscard]] const std::string& code() const { return code_; }
  void set_weather(Weather weather) { weather_ = weather; }
  void note(std::string_view event, std::string_view detail = {}) { journal_.note(machine_, event, detail); }

  /// Makes all disks so small that at most `room` bytes are left for files.
  void shrink_disks(std::uint64_t room);
  /// Fills such a pool with one kind of change, and empties it. All of the space must come back.
  void flood();

  // What programs do.
  void change();
  void read_something();
  void sync();
  void checkpoint();
  /// Lets the daemon's timers run.
  void wait(Duration duration, const Meanwhile& meanwhile = carry_on);

  // What owners do.
  void scrub(const Meanwhile& meanwhile);
  /// Carries out the slots' replacements. It may fail: a new disk can have faults too.
  void replace(const Meanwhile& meanwhile);
  void set_offline(Slot& slot, bool offline);
  /// Readies the disks, in a pool that is whole. It may move the rack's slots. mend() ends it.
  void begin_reshaping(const Reshaping& reshaping);
  /// Starts the reshaping that was begun, or goes on with it. False if it fails or is stopped.
  bool reshape(const Meanwhile& meanwhile);
  void unmount();
  /// Another process opens the pool beside the daemon, as from a container. If it gets in, the daemon must
  /// acknowledge and destroy nothing more. Then both end, and the next call must be mount().
  void open_twice(bool locks_work);

  /// Starts a new process, and holds all that it finds against the history. A pool that mounts read-only is
  /// unmounted again.
  void mount(backend::Access access = backend::Access::kWrite);
  /// Ends all faults and repairs as the manual says, after which the pool must be as good as new.
  void mend();
  /// Destroys both twins of one table of the index, on every disk.
  void lose_table();
  /// After that or Rack::ravage(): all that can be read is true, and a scrub names each file that cannot.
  void survey_damage();
  /// And then, after a crash and `check --repair`: the pool is sound and writable, and all that differs is
  /// listed.
  void repair();

 private:
  /// False if it failed in a way that is allowed.
  template <typename T>
  bool judge(std::string_view what, const Result<T>& result) {
    if (!result) judge_failure(what, result.error());
    return result && machine_.running();
  }
  void judge_failure(std::string_view what, const Error& error);
  void require(bool condition, std::string_view otherwise);

  void try_displaced(Daemon& displaced);
  void tick(const Meanwhile& meanwhile);
  bool check_path(const std::string& path);
  void check_tree();
  void get_writable();
  void wait_until_healthy();
  void put_disks_online();
  void finish_reshaping();
  [[nodiscard]] codec::Tolerance tolerance_of_code() const;
  [[nodiscard]] backend::Pace pace_of(const Meanwhile& meanwhile) const;
  [[nodiscard]] Client client() const { return Client(daemon_->volume()); }
  [[nodiscard]] Instant now() { return machine_.clock().now(); }

  const Shape shape_;
  Journal& journal_;
  Random random_;
  SimEnvironment machine_;
  Rack rack_;
  History history_;
  std::unique_ptr<Daemon> daemon_;
  std::string code_;
  codec::Tolerance tolerance_;
  std::optional<Reshaping> reshaping_;
  Weather weather_ = Weather::kFair;
  bool holding_files_ = false;  // since the last mount
  Instant last_tick_{};
  Instant ticking_since_{};  // on time, and without an error
};

}  // namespace lccr::sim
