// Hides AVX-512 and VNNI from a process, so that a newer CPU runs the libraries' code for AVX2.
//
//   cc -shared -fPIC avx2_only.c -o avx2_only.so
//   LD_PRELOAD=$PWD/avx2_only.so python inference_speed.py --ffdnet
//
// It needs Linux, and `cpuid_fault` among the flags in /proc/cpuinfo.
#define _GNU_SOURCE
#include <asm/prctl.h>
#include <cpuid.h>
#include <err.h>
#include <signal.h>
#include <string.h>
#include <sys/syscall.h>
#include <ucontext.h>
#include <unistd.h>

static long allow_cpuid(int allowed) { return syscall(SYS_arch_prctl, ARCH_SET_CPUID, allowed); }

// Each CPUID instruction faults, and is answered here.
static void answer(int number, siginfo_t *info, void *context) {
  greg_t *r = ((ucontext_t *)context)->uc_mcontext.gregs;
  if (memcmp((void *)r[REG_RIP], "\x0f\xa2", 2)) {  // a real fault, which will now end the process
    signal(number, SIG_DFL);
    return;
  }
  unsigned leaf = r[REG_RAX], subleaf = r[REG_RCX], a, b, c, d;
  allow_cpuid(1);
  __cpuid_count(leaf, subleaf, a, b, c, d);
  allow_cpuid(0);
  if (leaf == 7 && subleaf == 0) {
    b &= ~(bit_AVX512F | bit_AVX512DQ | bit_AVX512IFMA | bit_AVX512CD | bit_AVX512BW | bit_AVX512VL);
    c = d = 0;  // the later extensions
  }
  if (leaf == 7 && subleaf == 1) a = d = 0;  // AVX-VNNI and bfloat16
  r[REG_RAX] = a, r[REG_RBX] = b, r[REG_RCX] = c, r[REG_RDX] = d, r[REG_RIP] += 2;
}

__attribute__((constructor)) static void start(void) {
  sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = answer, .sa_flags = SA_SIGINFO}, NULL);
  if (allow_cpuid(0)) err(1, "cannot intercept CPUID");
}
