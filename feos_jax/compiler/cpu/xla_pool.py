"""Shares the points of a call from XLA among the threads of XLA's own pool.

The caller takes pieces like any helper, and waits only for those that a helper has begun, so a
busy pool cannot block it. A helper may start after the call is over, and so the job is on the heap.
"""

from feos_jax.compiler.cpu.processor import LANES

LIBRARY_CALLS = ("malloc", "free")
_LINES_IN_A_PIECE = 500_000  # of a module's text, which stand for about 0.1 ms of work

# `%Api` and the arguments of its functions are from the same header as `xla_call`'s structures.
_RUNNER = """
%Api = type {{i64, ptr, {{i64, ptr, i32, i32}}, ptr, [13 x ptr]}}
%Arguments = type {{i64, ptr, ptr, ptr, ptr}}
%Job = type {{i64, i64, i64, i64, ptr}} ; next point, points done, owners, count, arrays
declare ptr @malloc(i64)
declare void @free(ptr)

; Whether a function of the interface succeeded.
define internal i1 @ask(ptr %api, i64 %function, %Arguments %arguments) #0 {{
%at = alloca %Arguments
store %Arguments %arguments, ptr %at
%function.at = getelementptr %Api, ptr %api, i32 0, i32 4, i64 %function
%address = load ptr, ptr %function.at
%error = call ptr %address(ptr %at)
%ok = icmp eq ptr %error, null
br i1 %ok, label %done, label %failed
failed:
%about = insertvalue %Arguments {{i64 24, ptr null, ptr null, ptr null, ptr null}}, ptr %error, 2
store %Arguments %about, ptr %at
%destroy.at = getelementptr %Api, ptr %api, i32 0, i32 4, i64 2
%destroy = load ptr, ptr %destroy.at
call void %destroy(ptr %at)
br label %done
done:
ret i1 %ok
}}

define internal void @take_pieces(ptr %job) #0 {{
%done.at = getelementptr %Job, ptr %job, i32 0, i32 1
%count.at = getelementptr %Job, ptr %job, i32 0, i32 3
%arrays.at = getelementptr %Job, ptr %job, i32 0, i32 4
%count = load i64, ptr %count.at
%arrays = load ptr, ptr %arrays.at
br label %take
take:
%first = atomicrmw add ptr %job, i64 {piece} seq_cst
%is_left = icmp slt i64 %first, %count
br i1 %is_left, label %compute, label %end
compute:
%full = add i64 %first, {piece}
%stop = call i64 @llvm.smin.i64(i64 %full, i64 %count)
call void @run(i64 %first, i64 %stop, ptr %arrays, ptr null)
%length = sub i64 %stop, %first
%earlier = atomicrmw add ptr %done.at, i64 %length seq_cst
br label %take
end:
ret void
}}

define internal void @release(ptr %job) #0 {{
%owners.at = getelementptr %Job, ptr %job, i32 0, i32 2
%owners = atomicrmw sub ptr %owners.at, i64 1 seq_cst
%is_last = icmp eq i64 %owners, 1
br i1 %is_last, label %last, label %end
last:
call void @free(ptr %job)
br label %end
end:
ret void
}}

define internal void @help(ptr %job) #0 {{
call void @take_pieces(ptr %job)
call void @release(ptr %job)
ret void
}}

define internal void @run_on_pool(ptr %frame, i64 %count, ptr %arrays) #0 {{
%threads.at = alloca i64
%pieces = udiv i64 %count, {piece}
%is_long = icmp ugt i64 %pieces, 1
br i1 %is_long, label %allocate, label %alone
alone:
call void @run(i64 0, i64 %count, ptr %arrays, ptr null)
ret void
allocate:
%job = call ptr @malloc(i64 40)
%has_job = icmp ne ptr %job, null
br i1 %has_job, label %prepare, label %alone
prepare:
%job.0 = insertvalue %Job {{i64 0, i64 0, i64 1, i64 0, ptr null}}, i64 %count, 3
%job.1 = insertvalue %Job %job.0, ptr %arrays, 4
store %Job %job.1, ptr %job
%done.at = getelementptr %Job, ptr %job, i32 0, i32 1
%owners.at = getelementptr %Job, ptr %job, i32 0, i32 2
%api.at = getelementptr %Frame, ptr %frame, i32 0, i32 2
%api = load ptr, ptr %api.at
%context.at = getelementptr %Frame, ptr %frame, i32 0, i32 3
%context = load ptr, ptr %context.at
%blank = insertvalue %Arguments zeroinitializer, ptr %context, 2
%query.0 = insertvalue %Arguments %blank, i64 32, 0
%query = insertvalue %Arguments %query.0, ptr %threads.at, 3
%task.0 = insertvalue %Arguments %blank, i64 40, 0
%task.1 = insertvalue %Arguments %task.0, ptr @help, 3
%task = insertvalue %Arguments %task.1, ptr %job, 4
store i64 1, ptr %threads.at
%has_pool = call i1 @ask(ptr %api, i64 12, %Arguments %query) ; ThreadPool_NumThreads
%threads = load i64, ptr %threads.at
%workers = call i64 @llvm.smin.i64(i64 %threads, i64 %pieces)
br label %recruit
recruit:
%hired = phi i64 [1, %prepare], [%hired.next, %schedule]
%wants_more = icmp slt i64 %hired, %workers
br i1 %wants_more, label %schedule, label %work
schedule:
%hired.next = add i64 %hired, 1
%owners = atomicrmw add ptr %owners.at, i64 1 seq_cst
%is_scheduled = call i1 @ask(ptr %api, i64 11, %Arguments %task) ; ThreadPool_Schedule
br i1 %is_scheduled, label %recruit, label %refused
refused:
call void @release(ptr %job)
br label %work
work:
call void @take_pieces(ptr %job)
br label %wait
wait:
%done = load atomic i64, ptr %done.at seq_cst, align 8
%is_whole = icmp eq i64 %done, %count
br i1 %is_whole, label %end, label %wait
end:
call void @release(ptr %job)
ret void
}}
"""


def write_runner(lines: int) -> str:
    """`@run_on_pool`, for a module with so many lines."""
    return _RUNNER.format(piece=LANES * max(1, _LINES_IN_A_PIECE // lines))
