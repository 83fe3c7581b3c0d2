// What a command and the process that has its pool open say to each other. The command sends one Request.
// It gets Accepted, any number of ProgressLines, and then an Outcome or an Error.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "backend/base/bytes.h"
#include "codec/result.h"
#include "mount-tools/cli/exit_status.h"

namespace lccr::tools {

enum class Verb : std::uint8_t {
  kClaim,      ///< the sender wants to open the pool itself: the Error says who has it
  kAwaitExit,  ///< answered once the pool is closed
  kStatus,
  kScrub,
  kReplace,
  kReshape,  ///< adds `with`, removes `disks`, and converts to `code`
  kChangeKey,
  kOffline,
  kOnline,
};

/// All paths are absolute.
struct Request {
  Verb verb = Verb::kStatus;
  std::string pool_file;  ///< the one that the user named, if any
  bool json = false;
  bool metrics = false;  ///< a status, for Prometheus
  bool force = false;
  std::uint64_t rate = 0;  ///< bytes a second; 0 is no limit
  std::optional<unsigned> group;
  std::string code;  ///< a spec, if any
  std::vector<std::string> disks;
  std::vector<std::string> with;
  std::string old_secret;  ///< to change the key
  std::string new_secret;
  std::string new_key_file;  ///< where that is kept, if in a file; with its links followed
  bool dry_run = false;
  bool allow_shared = false;  ///< a new disk may lie on a member's device, or on the root filesystem

  bool operator==(const Request&) const = default;
};

struct Accepted {};

struct ProgressLine {
  std::string text;
};

struct Outcome {
  ExitStatus status = ExitStatus::kDone;
  std::string output;  ///< for standard output, as it is
};

using Reply = std::variant<Accepted, ProgressLine, Outcome, Error>;

[[nodiscard]] Blob encode(const Request& request);
[[nodiscard]] Blob encode(const Reply& reply);

// Pure functions of any bytes. They fail with EPROTO.
Result<Request> decode_request(Bytes bytes);
Result<Reply> decode_reply(Bytes bytes);

}  // namespace lccr::tools
