#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "backend/health.h"
#include "fs/volume.h"

namespace lccr::tools {

struct ExtractionReport {
  struct Miss {
    std::string path;  ///< from the root of the volume
    std::string why;
  };

  std::uint64_t copied = 0;  ///< names of any kind but directories, that are whole
  std::uint64_t directories = 0;
  std::uint64_t bytes = 0;
  std::uint64_t plainer = 0;    ///< copies that lack their owner or some other attribute
  std::vector<Miss> unread;     ///< the volume could not give all of these
  std::vector<Miss> unwritten;  ///< the destination would not take these
};

/// Copies all that can be read of `volume` into `destination`, which is empty but for lost+found, durably. It
/// follows no link, and writes nowhere else. A file that lacks some bytes has zeros for them, and never its
/// own name. Fails if the destination is full or broken.
Result<ExtractionReport> extract(fs::Volume& volume, const std::string& destination,
                                 const backend::Pace& pace);

}  // namespace lccr::tools
