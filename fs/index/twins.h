#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <string>
#include <vector>

#include "fs/index/files.h"

namespace lccr::fs {

/// The objects of the index are named for its files, after this prefix.
inline constexpr std::string_view kIndexPrefix = "index-";

/// The files of the index in a store, each as two objects, so that a stripe which is lost past the code's
/// tolerance costs no name. See docs/format-volume.md.
class Twins final : public IndexFiles {
 public:
  /// What heal() would do.
  enum class Need {
    kNone,
    kWaiting,  ///< nothing, until there is more room or a file can be read again
    kHealing,
    kSealing,  ///< as kHealing, but the file's writer must be done first
  };

  explicit Twins(backend::ObjectStore& store) : store_(store) {}

  Result<std::unique_ptr<backend::ObjectWriter>> create(const std::string& name) override;
  Status replace(const std::string& name, Bytes contents) override;
  Status remove(const std::string& name) override;
  [[nodiscard]] std::shared_ptr<const backend::ObjectReader> open(const std::string& name) override;
  [[nodiscard]] std::vector<std::string> names() const override;
  Status check_writable() const override { return store_.check_writable(); }
  [[nodiscard]] bool lost() const override;
  /// Whether the store has found the same bytes lost in both twins of a file.
  [[nodiscard]] static bool is_any_lost(const backend::ObjectStore& store);

  /// Atomically puts the database in `files` in the place of the one that is stored.
  Status replace_all(IndexFiles& files);

  /// `room` is how many bytes healing may add to the store. A file that could not be healed waits for all
  /// others.
  [[nodiscard]] Need find_need(std::uint64_t room);
  /// Writes anew the twins of one file that are damaged, short or absent, and removes leftovers. It leaves
  /// open files alone unless their writers are `done`.
  Status heal(std::uint64_t room, bool done);
  /// A crash came between the two syncs of a file, so that its end rests on one twin.
  [[nodiscard]] bool uneven() const;
  /// No later opening can find a manifest that names a table which this one does not know of.
  [[nodiscard]] bool shows_newest_manifest() const;

  [[nodiscard]] std::uint64_t footprint() const;
  /// The first of the stretches that neither twin could give.
  [[nodiscard]] std::vector<backend::Damage> unread() const;

 private:
  class Reader;
  class Writer;
  struct File;
  struct Listing;

  [[nodiscard]] std::vector<std::string> names_to_write(const std::string& name) const;
  [[nodiscard]] std::vector<std::string> names_to_heal(const std::string& name, const File& file) const;
  Status write_spares(const backend::ObjectReader& source, const std::vector<std::string>& names,
                      std::vector<backend::Renaming>& renamings);
  Status remove_all_but(const std::string& name, const std::vector<std::string>& kept);
  void note_unread(const backend::Damage& stretch) const;

  backend::ObjectStore& store_;
  std::mutex change_mutex_;         // held while a file is replaced, removed or healed; before mutex_
  std::set<std::string> unhealed_;  // used by find_need() and heal(), which take turns

  mutable std::mutex mutex_;  // guards what follows; never held across I/O
  std::multimap<std::string, std::weak_ptr<Reader>> readers_;
  mutable std::vector<backend::Damage> unread_;
  // Which of two uneven twins gives the length is chosen once. If a failed read could change that later, a
  // checkpoint would build on an older index than the one that the log was replayed on.
  mutable std::map<std::pair<backend::ObjectId, backend::ObjectId>, std::size_t> counting_;
};

}  // namespace lccr::fs
