#include "mount-tools/pool/pool_file.h"

#include <toml++/toml.h>

#include <algorithm>
#include <set>

#include "mount-tools/pool/disk_paths.h"
#include "mount-tools/system/charset.h"
#include "mount-tools/system/files.h"
#include "mount-tools/system/paths.h"
#include "mount-tools/system/text.h"

namespace lccr::tools {
namespace {

constexpr std::size_t kMaxSize = kMiB;
constexpr std::size_t kMaxDisks = 1024;
constexpr std::ptrdiff_t kMaxDots = 8192;
constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
constexpr std::string_view kShape = R"(each group is a line [[group]], then disks = ["/mnt/a0", "/mnt/a1"])";

/// A pool file as it was typed.
struct Source {
  std::string path;
  const char* charset = kUtf8;
  bool marked = false;  ///< it began with a byte-order mark
  std::string text;     ///< UTF-8, without the mark
};

struct Listing {
  PoolFile file;
  std::vector<std::pair<std::string, toml::source_region>> places;  ///< of each disk in the text
};

/// toml++ bounds the nesting of brackets, but recurses once for each part of a dotted key. Only a line
/// that is not a comment, or that has an equals sign, can hold a key.
Status check_nesting(const Source& source) {
  std::ptrdiff_t dots = 0;
  for (const std::string_view line : split(source.text, '\n')) {
    if (!line.starts_with('#') || line.find('=') != std::string_view::npos) {
      dots += std::ranges::count(line, '.');
    }
  }
  if (dots <= kMaxDots) return {};
  return fail(EINVAL, "{} is nested too deeply for a pool file: it has over {} dots", source.path, kMaxDots);
}

Result<Source> load(const std::string& path) {
  const Result<std::string> bytes = read_file(path, kMaxSize);
  if (!bytes && bytes.error().code == EFBIG) {
    return fail(EFBIG, "{} is over 1 MiB, too large for a pool file: name the one that 'create' wrote", path);
  }
  if (!bytes) return Failure(bytes.error());
  Source source{.path = path, .text = *bytes};
  source.charset = detect_charset(source.text);
  if (std::string_view(source.charset) != kUtf8) {  // toml++ checks UTF-8 itself, and names the line
    auto text = recode(source.text, source.charset, kUtf8);
    if (!text) return fail(EINVAL, "{} is not a pool file: it is neither UTF-8 nor UTF-16 text", path);
    source.text = std::move(*text);
  }
  source.marked = source.text.starts_with(kByteOrderMark);
  if (source.marked) source.text.erase(0, kByteOrderMark.size());
  LCCR_TRY(check_nesting(source));
  return source;
}

/// toml++ counts lines and characters from 1.
std::size_t offset_of(std::string_view text, toml::source_position position) {
  std::size_t offset = 0;
  for (unsigned line = 1; line < position.line; ++line) offset = text.find('\n', offset) + 1;
  for (unsigned column = 1; column < position.column && offset < text.size(); ++column) {
    ++offset;
    while (offset < text.size() && (text[offset] & 0xc0) == 0x80) ++offset;
  }
  return offset;
}

/// What editors and pasting leave in a line is hard to see, and the parser's words do not help with it.
std::string_view explain(const toml::parse_error& error, std::string_view text) {
  if (!is_utf8(text)) return "this is not UTF-8: save the file as UTF-8";
  const std::size_t offset = offset_of(text, error.source().begin);
  const std::string_view rest = text.substr(offset);
  const auto at = [&](auto... starts) { return (rest.starts_with(starts) || ...); };
  if (at("\u00a0", "\u202f", "\u3000")) return "this has a no-break or wide space: type an ordinary one";
  if (at("\u201c", "\u201d", "\u201e", "\u2018")) return R"(this has a curly quote: type a straight one, ")";
  if (at("/", "~")) return "a path must stand in quotes";
  if (at("```")) return "this fence is left from Markdown: delete it";
  if (text.find('\r') != std::string_view::npos && text.find('\n') == std::string_view::npos) {
    return "its lines end in CR alone: save the file with LF or CRLF";
  }
  return error.description();
}

class Reader {
 public:
  explicit Reader(const Source& source) : source_(source), directory_(parent_of(follow_links(source.path))) {}

  Result<Listing> read() && {
    listing_.file.path = source_.path;
    const toml::table root = LCCR_TRY(parse());
    for (const auto& [key, node] : root) {
      if (key == "id") {
        LCCR_TRY(read_id(node));
      } else if (key == "group") {
        LCCR_TRY(read_groups(node));
      } else {
        return unknown(key);
      }
    }
    if (listing_.places.empty()) return fail(EINVAL, "{} lists no disk: {}", source_.path, kShape);
    return std::move(listing_);
  }

 private:
  Result<toml::table> parse() const {
    try {
      return toml::parse(source_.text);
    } catch (const toml::parse_error& error) {
      return fault(error.source(), explain(error, source_.text));
    }
  }

  Status read_id(const toml::node& node) {
    listing_.file.id = backend::PoolId::parse(node.value_or(std::string_view()));
    if (listing_.file.id) return {};
    return fault(node.source(), "id must be 32 hexadecimal digits in quotes; it may also be left out");
  }

  Status read_groups(const toml::node& node) {
    if (!node.is_array_of_tables()) return fault(node.source(), kShape);
    for (const toml::node& group : *node.as_array()) {
      listing_.file.groups.emplace_back();
      for (const auto& [key, disks] : *group.as_table()) {
        if (key != "disks") return unknown(key);
        if (!disks.is_array()) return fault(disks.source(), kShape);
        for (const toml::node& disk : *disks.as_array()) LCCR_TRY(read_disk(disk));
      }
    }
    return {};
  }

  Status read_disk(const toml::node& node) {
    const auto path = node.value_or(std::string_view());
    if (path.empty() || path.find('\0') != std::string_view::npos) {
      return fault(node.source(), "a disk must be the path of a directory, in quotes");
    }
    if (listing_.places.size() == kMaxDisks) {
      return fault(node.source(), fmt::format("a pool file lists at most {} disks", kMaxDisks));
    }
    const Result<std::string> location = disk_location(path, directory_);
    if (!location) return fault(node.source(), location.error().message);
    listing_.file.groups.back().push_back(*location);
    listing_.places.emplace_back(listing_.file.groups.back().back(), node.source());
    return {};
  }

  [[nodiscard]] Failure unknown(const toml::key& key) const {
    return fault(
        key.source(),
        fmt::format("unknown key '{:.80}': there are only id, and disks under [[group]]", key.str()));
  }

  [[nodiscard]] Failure fault(const toml::source_region& place, std::string_view what) const {
    return fail(EINVAL, "{}, line {}: {}", source_.path, place.begin.line, what);
  }

  const Source& source_;
  const std::string directory_;
  Listing listing_;
};

std::string toml_string(std::string_view text) {
  std::string out = "\"";
  for (const char c : text) {
    if (c == '"' || c == '\\') out += '\\';
    const auto byte = static_cast<unsigned char>(c);
    out += byte < 0x20 || byte == 0x7f ? fmt::format("\\u{:04x}", byte) : std::string(1, c);
  }
  return out + '"';
}

std::string format_group(std::span<const std::string> disks, std::string_view newline) {
  std::string text = fmt::format("{0}[[group]]{0}disks = [{0}", newline);
  for (const std::string& disk : disks) text += fmt::format("  {},{}", toml_string(disk), newline);
  return text.append("]").append(newline);
}

std::string_view newline_of(std::string_view text) {
  return text.find("\r\n") == std::string_view::npos ? "\n" : "\r\n";
}

/// Bytes of a pool file's text.
struct Stretch {
  std::size_t begin = 0;
  std::size_t end = 0;
};

std::optional<Stretch> find_listed(const Source& source, const Listing& listing, const std::string& disk) {
  const auto place = std::ranges::find(listing.places, disk, [](const auto& entry) { return entry.first; });
  if (place == listing.places.end()) return std::nullopt;
  return Stretch{offset_of(source.text, place->second.begin), offset_of(source.text, place->second.end)};
}

/// The blanks before `offset`, if nothing else is on its line.
std::optional<std::string> indent_at(const std::string& text, std::size_t offset) {
  const std::size_t line = text.rfind('\n', offset - 1) + 1;
  if (text.find_first_not_of(" \t", line) < offset) return std::nullopt;
  return text.substr(line, offset - line);
}

/// Where the comma after an item of an array is, or else the closing bracket.
std::size_t end_of_item(const std::string& text, const Stretch& item) {
  std::size_t at = text.find_first_of(",]#", item.end);
  while (text[at] == '#') at = text.find_first_of(",]#", text.find('\n', at));
  return at;
}

void list_after(std::string& text, const Stretch& mate, const std::string& disk) {
  const std::optional<std::string> indent = indent_at(text, mate.begin);
  const std::size_t comma = end_of_item(text, mate);
  const std::size_t next = text.find_first_not_of(" \t", comma + 1);
  if (indent && text[comma] == ',' && std::string_view("#\r\n").find(text[next]) != std::string_view::npos) {
    text.insert(text.find('\n', next) + 1,
                fmt::format("{}{},{}", *indent, toml_string(disk), newline_of(text)));
  } else {
    text.insert(mate.end, ", " + toml_string(disk));
  }
}

void unlist(std::string& text, const Stretch& item) {
  if (const std::size_t comma = end_of_item(text, item); text[comma] == ',') text.erase(comma, 1);
  text.erase(item.begin, text.find_first_not_of(" \t", item.end) - item.begin);
  const std::optional<std::string> indent = indent_at(text, item.begin);
  if (indent && (text[item.begin] == '\r' || text[item.begin] == '\n')) {
    const std::size_t line = item.begin - indent->size();
    text.erase(line, text.find('\n', line) + 1 - line);
  }
  const std::string empty_group = format_group({}, newline_of(text));
  if (const std::size_t at = text.find(empty_group); at != std::string::npos)
    text.erase(at, empty_group.size());
}

Status list_group(Source& source, const std::vector<std::string>& group) {
  Listing listing = LCCR_TRY(Reader(source).read());
  for (const std::string& disk : group) {
    if (find_listed(source, listing, disk)) continue;
    std::optional<Stretch> last;
    for (const std::string& mate : group) {
      if (const auto listed = find_listed(source, listing, mate);
          listed && (!last || listed->begin > last->begin))
        last = listed;
    }
    if (last) {
      list_after(source.text, *last, disk);
    } else {
      source.text += format_group({&disk, 1}, newline_of(source.text));
    }
    listing = LCCR_TRY(Reader(source).read());
  }
  return {};
}

Status save(Source source) {
  LCCR_TRY(Reader(source).read());  // never leave a file that the next mount would refuse

  if (source.marked) source.text.insert(0, kByteOrderMark);
  const auto bytes = recode(source.text, kUtf8, source.charset);
  if (!bytes) return fail(EINVAL, "cannot write {} as {}", source.path, source.charset);
  return rewrite_file(source.path, *bytes);
}

}  // namespace

std::vector<std::string> PoolFile::disks() const {
  std::vector<std::string> all;
  std::set<std::string_view> seen;
  for (const auto& group : groups) {
    for (const std::string& disk : group) {
      if (seen.insert(disk).second) all.push_back(disk);
    }
  }
  return all;
}

Result<PoolFile> read_pool_file(const std::string& path) {
  const Source source = LCCR_TRY(load(absolute_path(path)));
  return LCCR_TRY(Reader(source).read()).file;
}

Status check_listable(const std::string& disk) {
  if (is_utf8(disk)) return {};
  return fail(EINVAL, "the path {} is not UTF-8, which a pool file needs: rename it, or name a link to it",
              disk);
}

Status create_pool_file(const PoolFile& file) {
  std::string text =
      "# Where lccrfs looks for this pool's disks. Edit the paths if they move; order does not matter.\n";
  if (file.id) text += fmt::format("id = \"{}\"\n", file.id->hex());
  for (const auto& group : file.groups) text += format_group(group, "\n");
  return create_file(file.path, text);
}

Status add_pool_id(const std::string& path, const backend::PoolId& id) {
  Source source = LCCR_TRY(load(path));
  source.text.insert(0, fmt::format("id = \"{}\"{}", id.hex(), newline_of(source.text)));
  return save(std::move(source));
}

Status relist_disk(const std::string& path, const std::string& old_disk, const std::string& new_disk) {
  Source source = LCCR_TRY(load(path));
  const auto places = LCCR_TRY(Reader(source).read()).places;
  const auto place_of = [&](const std::string& disk) {
    return std::ranges::find_if(places, [&](const auto& place) { return place.first == disk; });
  };
  if (place_of(new_disk) != places.end()) return {};

  std::string& text = source.text;
  if (const auto old = place_of(old_disk); old != places.end()) {
    const std::size_t begin = offset_of(text, old->second.begin);
    text.replace(begin, offset_of(text, old->second.end) - begin, toml_string(new_disk));
  } else {
    text += format_group({&new_disk, 1}, newline_of(text));
  }
  return save(std::move(source));
}

Status relist_groups(const std::string& path, const Groups& groups, std::span<const std::string> removed) {
  Source source = LCCR_TRY(load(path));
  const std::string before = source.text;
  for (const std::vector<std::string>& group : groups) LCCR_TRY(list_group(source, group));
  for (const std::string& disk : removed) {
    while (const auto listed = find_listed(source, LCCR_TRY(Reader(source).read()), disk))
      unlist(source.text, *listed);
  }
  return source.text == before ? Status() : save(std::move(source));
}

}  // namespace lccr::tools
