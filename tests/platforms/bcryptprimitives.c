/* Rust's standard library takes its random numbers from this DLL. Windows 10 has it; Wine 8 does not. */

#include <windows.h>

#include <ntsecapi.h>

__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE buffer, SIZE_T length)
{
    return length <= MAXDWORD && RtlGenRandom(buffer, (ULONG)length);
}
