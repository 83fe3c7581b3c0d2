// The fixture for tests that need a machine of another shape. Each changes only its own mount namespace.
#pragma once

#include "tests/mount/support/mount_test.h"

namespace lccr::e2e {

/// A base class, so that it comes before the Scratch and its janitor.
struct OwnMountNamespace {
  OwnMountNamespace();

  const bool entered;
};

class Namespaced : private OwnMountNamespace, public MountTest {
 protected:
  void SetUp() override;
  void TearDown() override;

  /// Binds `with` over `place`.
  void cover(const std::string& place, const std::string& with);

  /// Leaves /run empty, so that nothing reaches the machine's journal or its list of mount options.
  void cover_run();

  /// Yields the prefix.
  [[nodiscard]] std::string install() const;

 private:
  Words covered_;
};

}  // namespace lccr::e2e
