#include "backend/disk/directory/workers.h"

#include <pthread.h>

#include <chrono>
#include <condition_variable>
#include <csignal>
#include <deque>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>

namespace lccr::backend {

bool start_thread(const char* name, Task body) {
  // A thread inherits its mask, so there is no moment at which it could take a signal.
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  bool started = true;
  try {
    std::thread([name, body = std::move(body)] {
      pthread_setname_np(pthread_self(), name);
      body();
    }).detach();
  } catch (const std::system_error&) {
    started = false;
  }
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  return started;
}

struct Workers::Queue {
  static constexpr std::chrono::seconds kIdleLife{5};

  /// Runs tasks until none has come for `patience`, and then no longer counts as one of `threads`.
  void serve(std::chrono::seconds patience) {
    std::unique_lock lock(mutex);
    while (signal.wait_for(lock, patience, [&] { return !tasks.empty() || ending; }) && !tasks.empty()) {
      Task task = std::move(tasks.front());
      tasks.pop_front();
      ++busy;
      lock.unlock();
      task();
      task = nullptr;  // what it holds may post, or be the last owner of these workers
      lock.lock();
      --busy;
    }
    --threads;
  }

  const char* name = nullptr;
  unsigned most = 0;

  std::mutex mutex;  // guards all below
  std::condition_variable signal;
  std::deque<Task> tasks;
  unsigned threads = 0;
  unsigned busy = 0;
  bool ending = false;
};

Workers::Workers(const char* name, unsigned most) : queue_(std::make_shared<Queue>()) {
  queue_->name = name;
  queue_->most = most;
}

Workers::~Workers() {
  const std::lock_guard lock(queue_->mutex);
  queue_->ending = true;
  queue_->signal.notify_all();
}

bool Workers::has_spare() const {
  const std::lock_guard lock(queue_->mutex);
  return queue_->busy + queue_->tasks.size() < queue_->most;
}

void Workers::post(Task task) {
  const std::shared_ptr<Queue> queue = queue_;  // once the task is queued, it may destroy these workers
  std::unique_lock lock(queue->mutex);
  queue->tasks.push_back(std::move(task));
  if (queue->busy + queue->tasks.size() > queue->threads && queue->threads < queue->most) {
    ++queue->threads;
    if (start_thread(queue->name, [queue] { queue->serve(Queue::kIdleLife); })) return;
    if (queue->threads == 1) {
      lock.unlock();
      return queue->serve(std::chrono::seconds(0));
    }
    --queue->threads;
  }
  lock.unlock();
  queue->signal.notify_one();
}

}  // namespace lccr::backend
