#include "backend/disk/rados/file.h"

#include <algorithm>

namespace lccr::backend::rados {
namespace {

/// The share of one piece in a read or a write.
struct Part {
  std::uint64_t piece = 0;
  std::uint64_t offset = 0;  // in the piece
  std::size_t start = 0;     // in the caller's bytes
  std::size_t size = 0;
  std::size_t got = 0;
};

std::vector<Part> parts_of(std::uint64_t offset, std::size_t size) {
  std::vector<Part> parts;
  for (std::size_t start = 0; start < size; start += parts.back().size) {
    const std::uint64_t within = (offset + start) % kPieceSize;
    parts.push_back(
        {(offset + start) / kPieceSize, within, start, std::min(size - start, kPieceSize - within)});
  }
  return parts;
}

}  // namespace

void File::read(std::uint64_t offset, MutableBytes into, Disk::Done<std::optional<std::size_t>> done) const {
  const auto parts = std::make_shared<std::vector<Part>>(parts_of(offset, into.size()));
  std::vector<Request> requests;
  for (Part& part : *parts) {
    void* const steps = requests.emplace_back(Request::to_read(object(part.piece))).steps.get();
    lib().read_op_read(steps, part.offset, part.size, chars_of(into.subspan(part.start)), &part.got, nullptr);
  }
  objects_->start(
      std::move(requests), [file = *this, parts, into, done = std::move(done)](const Codes& codes) {
        std::optional<std::size_t> inside;
        for (std::size_t i = 0; i < codes.size(); ++i) {
          const Part& part = (*parts)[i];
          const bool found = codes[i] == 0;
          if (!found && codes[i] != ENOENT) {
            return done(file.objects_->failure(codes[i], "read", file.object(part.piece)));
          }
          const std::size_t got = found ? part.got : 0;
          std::ranges::fill(into.subspan(part.start + got, part.size - got), std::byte{});
          const bool ends_file = found && part.piece + 1 == file.layout_.pieces && (got > 0 || i == 0);
          inside = got == part.size || ends_file ? std::optional(part.start + got) : std::nullopt;
        }
        done(inside);
      });
}

void File::write(std::uint64_t offset, Bytes bytes, Disk::Done<void> done) const {
  std::vector<Request> requests;
  for (const Part& part : parts_of(offset, bytes.size())) {
    LCCR_CHECK(part.piece < layout_.pieces);
    void* const steps = requests.emplace_back(Request::to_write(object(part.piece))).steps.get();
    lib().write_op_write(steps, const_chars_of(bytes.subspan(part.start)), part.size, part.offset);
  }
  objects_->start(std::move(requests), [file = *this, offset, done = std::move(done)](const Codes& codes) {
    for (std::size_t i = 0; i < codes.size(); ++i) {
      if (codes[i] == 0) continue;
      return done(file.objects_->failure(codes[i], "write", file.object(offset / kPieceSize + i)));
    }
    done({});
  });
}

Result<std::optional<std::uint64_t>> File::size() const {
  for (std::uint32_t piece = layout_.pieces; piece-- > 0;) {
    std::uint64_t size = 0;
    const int code = objects_->run(stat(piece, size));
    if (code == 0) return piece * kPieceSize + size;
    if (code != ENOENT) return objects_->failure(code, "measure", object(piece));
  }
  return std::nullopt;
}

Result<std::vector<FileInfo>> File::describe(const std::vector<File>& files) {
  std::vector<FileInfo> infos(files.size());
  if (files.empty()) return infos;
  const auto last_piece = [](const File& file) { return std::max(file.layout_.pieces, 1U) - 1; };
  std::vector<Request> requests;
  requests.reserve(files.size());
  for (std::size_t i = 0; i < files.size(); ++i) {
    requests.push_back(files[i].stat(last_piece(files[i]), infos[i].size));
  }
  const Codes codes = files.front().objects_->run(std::move(requests));

  for (std::size_t i = 0; i < files.size(); ++i) {
    infos[i].name = files[i].name_;
    infos[i].size += last_piece(files[i]) * kPieceSize;
    if (codes[i] != 0) infos[i].size = LCCR_TRY(files[i].size()).value_or(0);
  }
  return infos;
}

Status File::overwrite(Bytes bytes) const {
  for (std::uint32_t piece = 0; piece < layout_.pieces; ++piece) {
    const std::string_view text = text_of(bytes).substr(piece * kPieceSize, kPieceSize);
    Request request = Request::to_write(object(piece));
    lib().write_op_write_full(request.steps.get(), text.data(), text.size());
    if (const int code = objects_->run(std::move(request)))
      return objects_->failure(code, "write", object(piece));
  }
  return {};
}

Status File::cut(std::uint64_t size) const {
  const auto last = static_cast<std::uint32_t>(std::max(divide_up(size, kPieceSize), std::uint64_t{1}) - 1);
  LCCR_TRY(remove_from(last + 1));
  Request request = Request::to_write(object(last));
  lib().write_op_create(request.steps.get(), LIBRADOS_CREATE_IDEMPOTENT, nullptr);
  lib().write_op_truncate(request.steps.get(), size - last * kPieceSize);
  if (const int code = objects_->run(std::move(request)))
    return objects_->failure(code, "shorten", object(last));
  return {};
}

Status File::remove_from(std::uint32_t piece) const {
  std::vector<Request> requests;
  for (std::uint32_t next = piece; next < layout_.pieces; ++next) {
    lib().write_op_remove(requests.emplace_back(Request::to_write(object(next))).steps.get());
  }
  const Codes codes = objects_->run(std::move(requests));
  for (std::size_t i = 0; i < codes.size(); ++i) {
    if (codes[i] != 0 && codes[i] != ENOENT) return objects_->failure(codes[i], "remove", object(piece + i));
  }
  return {};
}

std::string File::object(std::uint64_t piece) const {
  return fmt::format("{}.{}{}", name_, layout_.side, piece);
}

Request File::stat(std::uint32_t piece, std::uint64_t& size) const {
  Request request = Request::to_read(object(piece));
  lib().read_op_stat(request.steps.get(), &size, nullptr, nullptr);
  return request;
}

}  // namespace lccr::backend::rados
