/* bcryptprimitives.dll, for a Wine that has none. Windows has it, and libraries written in Rust load it. Tests only. */
#include <windows.h>

#include <bcrypt.h>

__declspec(dllexport) BOOL WINAPI ProcessPrng(UCHAR *buffer, SIZE_T length)
{
    NTSTATUS status = BCryptGenRandom(NULL, buffer, (ULONG)length, BCRYPT_USE_SYSTEM_PREFERRED_RNG);
    return BCRYPT_SUCCESS(status);
}
