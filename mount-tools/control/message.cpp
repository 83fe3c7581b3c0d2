#include "mount-tools/control/message.h"

#include "backend/base/wire.h"
#include "backend/disk/rados/location.h"

namespace lccr::tools {
namespace {

constexpr std::uint8_t kProtocol = 1;

enum class ReplyKind : std::uint8_t { kAccepted, kProgressLine, kOutcome, kError };

template <typename Enum>
void write_enum(WireWriter& out, Enum value) {
  out.varint(static_cast<std::uint8_t>(value));
}

template <typename Enum>
Enum read_enum(WireReader& in, Enum last) {
  return static_cast<Enum>(in.varint(static_cast<std::uint8_t>(last)));
}

bool read_flag(WireReader& in) { return in.varint(1U) == 1; }

void write_paths(WireWriter& out, const std::vector<std::string>& paths) {
  out.varint(paths.size());
  for (const std::string& path : paths) out.text(path);
}

std::vector<std::string> read_paths(WireReader& in) {
  std::vector<std::string> paths;
  for (std::size_t left = in.count(); left > 0 && in.ok(); --left) {
    const std::string_view path = in.text();
    in.require((path.starts_with('/') || backend::is_rados(path)) &&
               path.find('\0') == std::string_view::npos);
    paths.emplace_back(path);
  }
  return paths;
}

Failure garbled() {
  return fail(EPROTO,
              "the command and the daemon do not understand each other: after an upgrade, unmount the "
              "pool with umount and mount it again");
}

Reply read_reply(WireReader& in) {
  switch (read_enum(in, ReplyKind::kError)) {
    case ReplyKind::kAccepted:
      break;
    case ReplyKind::kProgressLine:
      return ProgressLine{std::string(in.text())};
    case ReplyKind::kOutcome:
      return Outcome{read_enum(in, ExitStatus::kDataLost), std::string(in.text())};
    case ReplyKind::kError:
      return Error{in.varint<std::uint16_t>(), std::string(in.text())};
  }
  return Accepted{};
}

}  // namespace

Blob encode(const Request& request) {
  WireWriter out;
  out.fixed(kProtocol);
  write_enum(out, request.verb);
  out.text(request.pool_file);
  out.varint(request.json ? 1 : 0);
  out.varint(request.metrics ? 1 : 0);
  out.varint(request.force ? 1 : 0);
  out.varint(request.rate);
  out.varint(request.group ? 1 : 0);
  if (request.group) out.varint(*request.group);
  out.text(request.code);
  write_paths(out, request.disks);
  write_paths(out, request.with);
  out.text(request.old_secret);
  out.text(request.new_secret);
  out.text(request.new_key_file);
  // Left out unless set, so that a daemon from before an upgrade serves the rest, and refuses a dry run.
  if (request.dry_run || request.allow_shared) {
    out.varint(request.dry_run ? 1 : 0);
    out.varint(request.allow_shared ? 1 : 0);
  }
  return out.take();
}

Result<Request> decode_request(Bytes bytes) {
  WireReader in(bytes);
  in.require(in.fixed<std::uint8_t>() == kProtocol);
  Request request;
  request.verb = read_enum(in, Verb::kOnline);
  request.pool_file = in.text();
  request.json = read_flag(in);
  request.metrics = read_flag(in);
  request.force = read_flag(in);
  request.rate = in.varint();
  if (read_flag(in)) request.group = in.varint<unsigned>();
  request.code = in.text();
  request.disks = read_paths(in);
  request.with = read_paths(in);
  request.old_secret = in.text();
  request.new_secret = in.text();
  request.new_key_file = in.text();
  if (in.remaining() > 0) {
    request.dry_run = read_flag(in);
    request.allow_shared = read_flag(in);
  }
  if (!in.finished()) return garbled();
  return request;
}

Blob encode(const Reply& reply) {
  WireWriter out;
  if (const auto* line = std::get_if<ProgressLine>(&reply)) {
    write_enum(out, ReplyKind::kProgressLine);
    out.text(line->text);
  } else if (const auto* outcome = std::get_if<Outcome>(&reply)) {
    write_enum(out, ReplyKind::kOutcome);
    write_enum(out, outcome->status);
    out.text(outcome->output);
  } else if (const auto* error = std::get_if<Error>(&reply)) {
    write_enum(out, ReplyKind::kError);
    out.varint(static_cast<std::uint16_t>(error->code));
    out.text(error->message);
  } else {
    write_enum(out, ReplyKind::kAccepted);
  }
  return out.take();
}

Result<Reply> decode_reply(Bytes bytes) {
  WireReader in(bytes);
  Reply reply = read_reply(in);
  if (!in.finished()) return garbled();
  return reply;
}

}  // namespace lccr::tools
